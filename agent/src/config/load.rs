//! Reads the files that `--config` names.

use std::path::PathBuf;

use anyhow::{Result, bail};
use pollard_crds::files::Loader;
use pollard_crds::rules::check_together;
use pollard_crds::{Kind, NodeConfig};

use crate::Settings;

pub struct Loaded {
    pub config: Result<NodeConfig>,
    /// How many resources the files hold, whichever nodes they select.
    pub resources: usize,
    /// Further files that the result depends on.
    pub also_read: Vec<PathBuf>,
}

pub fn load(paths: &[PathBuf], settings: &Settings) -> Loaded {
    let mut loader = Loader::default();
    paths.iter().for_each(|path| loader.add_path(path));
    let resources = loader.resources().count();
    for (name, problem) in check_together(loader.resources()) {
        loader.refuse_resource(Kind::RuleConfig, &name, problem);
    }
    let config = loader.finish().map_err(Into::into).and_then(|resources| {
        let config = NodeConfig::merge(&resources, &settings.node_labels);
        match super::types(&config.globals, &settings.permissions).1.into_iter().next() {
            Some(problem) => bail!(problem),
            None => Ok(config),
        }
    });
    Loaded { config, resources, also_read: loader.secret_files().to_vec() }
}

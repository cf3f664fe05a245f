//! Reads the files that `--config` names.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use pollard_config::files::Loader;
use pollard_config::rule_set::check_together;
use pollard_config::{Kind, NodeConfig};
use pollard_engine::Settings;
use pollard_import::collectd;
use pollard_import::conf::Files;
use tracing::warn;

/// The result of reading the configuration files.
pub struct Loaded {
    pub config: Result<NodeConfig>,
    /// How many resources the files hold, whichever nodes they select.
    pub resources: usize,
    /// Further files that the result depends on.
    pub also_read: Vec<PathBuf>,
}

pub fn load(paths: &[PathBuf], settings: &Settings) -> Loaded {
    let mut loader = Loader::default();
    let mut also_read = Vec::new();
    for path in paths {
        if !is_collectds(path) {
            loader.add_path(path);
            continue;
        }
        match collectd::import(path, Files { root: "/".as_ref() }, "collectd") {
            Ok(import) => {
                import.notes.iter().for_each(|note| warn!("{note}"));
                let name = format!("the import of {}", path.display());
                loader.add_text(name.as_ref(), &import.yaml("pollard"));
                also_read.extend(import.files);
            }
            Err(error) => return Loaded { config: Err(error.into()), resources: 0, also_read },
        }
    }
    let resources = loader.resources().count();
    for (name, problem) in check_together(loader.resources()) {
        loader.refuse_resource(Kind::RuleConfig, &name, problem);
    }
    let config = loader.finish().map_err(Into::into).and_then(|resources| {
        let config = NodeConfig::merge(&resources, &settings.node_labels);
        let (_, problems) = super::types(&config.globals, &settings.permissions);
        match problems.into_iter().next() {
            Some(problem) => bail!(problem),
            None => Ok(config),
        }
    });
    also_read.extend_from_slice(loader.secret_files());
    Loaded { config, resources, also_read }
}

fn is_collectds(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "conf") && !path.is_dir()
}

//! Reads the files that `--config` names.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use pollard_config::files::{Loader, read_regular};
use pollard_config::rule_set::check_together;
use pollard_config::{Kind, NodeConfig};
use pollard_engine::Settings;
use pollard_import::collectd;
use pollard_import::conf::Files;
use tracing::warn;

pub(super) type FilledFiles = BTreeSet<PathBuf>;

/// The result of reading the configuration files.
pub struct Loaded {
    pub config: Result<NodeConfig>,
    /// How many resources the files hold, whichever nodes they select.
    pub resources: usize,
    /// Further files that the result depends on.
    pub also_read: Vec<PathBuf>,
}

/// It blocks.
pub fn load(paths: &[PathBuf], settings: &Settings) -> Loaded {
    load_with(&mut Loader::default(), paths, settings)
}

/// The same, with the files that hold something. `in_force` is what this returned for the
/// configuration that runs, if one does.
pub(super) fn load_again(
    paths: &[PathBuf],
    settings: &Settings,
    in_force: Option<&FilledFiles>,
) -> (Loaded, FilledFiles) {
    let mut loader = if in_force.is_some() { Loader::refusing_pipes() } else { Loader::default() };
    // `generate > file` empties the file first, and leaves it so if it fails.
    let emptied = in_force.into_iter().flatten().find(|file| holds_nothing(file));
    let mut loaded = load_with(&mut loader, paths, settings);
    // It may also have been emptied since.
    let mut read_empty = loader.files().iter().filter(|file| file.is_empty).map(|file| &file.path);
    let was_filled = |file: &&PathBuf| in_force.is_some_and(|filled| filled.contains(*file));
    if let Some(file) = emptied.or(read_empty.find(was_filled)) {
        let shown = file.display();
        loaded.config = Err(anyhow!("{shown} has become empty; to remove what it held, delete it"));
    }
    let own = loader.files().iter().filter(|file| !file.is_empty).map(|file| &file.path);
    let collectds =
        loaded.also_read.iter().filter(|file| is_collectds(file) && !holds_nothing(file));
    let filled = own.chain(collectds).cloned().collect();
    (loaded, filled)
}

/// Whether it is a regular file with only blank lines and comments.
fn holds_nothing(file: &Path) -> bool {
    let is_idle = |line: &[u8]| line.trim_ascii().first().is_none_or(|first| *first == b'#');
    file.is_file()
        && read_regular(file).is_ok_and(|bytes| bytes.split(|byte| *byte == b'\n').all(is_idle))
}

fn load_with(loader: &mut Loader, paths: &[PathBuf], settings: &Settings) -> Loaded {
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
        let (_, more) = super::types::of_standalone(&config, &settings.permissions);
        match problems.into_iter().chain(more).next() {
            Some(problem) => bail!(problem),
            None => Ok(config),
        }
    });
    also_read.extend_from_slice(loader.secret_files());
    also_read.extend(
        loader.files().iter().map(|file| &file.path).filter(|file| file.is_symlink()).cloned(),
    );
    Loaded { config, resources, also_read }
}

fn is_collectds(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "conf") && !path.is_dir()
}

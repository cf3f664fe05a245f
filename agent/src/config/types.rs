//! The user's own types, from the resource and from types.db files.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Error, Result, anyhow};
use pollard_config::files::{MAX_FILE_BYTES, decode};
use pollard_config::plugins::Globals;
use pollard_config::{NodeConfig, Standalone};
use pollard_engine::permissions::Permissions;
use pollard_model::{DataSet, Types};

/// The types that could be read, and what was wrong with the rest.
pub(crate) fn types(globals: &Globals, permissions: &Permissions) -> (Types, Vec<Error>) {
    let mut types = Types::default();
    let mut problems = Vec::new();
    for path in &globals.types_dbs {
        let text = read(path.as_ref(), permissions)
            .map_err(|error| problems.push(error.context("spec.typesDbs")))
            .unwrap_or_default();
        for (index, line) in text.lines().enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            let (name, sources) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
            match DataSet::parse(name, sources) {
                Ok(data_set) => types.insert(data_set),
                Err(_) if line.is_empty() => {}
                Err(error) => problems.push(anyhow!("{path}:{}: {error}", index + 1)),
            }
        }
    }
    // These were checked with their resource.
    globals
        .types
        .iter()
        .filter_map(|(name, sources)| DataSet::parse(name, sources).ok())
        .for_each(|data_set| types.insert(data_set));
    (types, problems)
}

/// The same for each resource that stands alone and has types of its own, by its name.
pub(super) fn of_standalone(
    config: &NodeConfig,
    permissions: &Permissions,
) -> (HashMap<String, Arc<Types>>, Vec<Error>) {
    let node = &config.globals;
    let mut by_resource = HashMap::new();
    let mut problems = Vec::new();
    for Standalone { resource, globals, .. } in config.plugins.iter().flat_map(|it| &it.standalone)
    {
        let has_own = (&globals.types, &globals.types_dbs) != (&node.types, &node.types_dbs);
        if has_own && !by_resource.contains_key(resource) {
            let (types, errors) = types(globals, permissions);
            by_resource.insert(resource.clone(), Arc::new(types));
            problems.extend(errors);
        }
    }
    (by_resource, problems)
}

fn read(path: &Path, permissions: &Permissions) -> Result<String> {
    let mut bytes = Vec::new();
    permissions
        .open(path)?
        .take(MAX_FILE_BYTES + 1)
        .read_to_end(&mut bytes)
        .with_context(|| path.display().to_string())?;
    anyhow::ensure!(
        bytes.len() as u64 <= MAX_FILE_BYTES,
        "{} is larger than {} MiB",
        path.display(),
        MAX_FILE_BYTES >> 20
    );
    // Only a comment can hold a letter that is not ASCII.
    Ok(decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned()))
}

//! Resources from files and directories, for an agent outside a cluster.

mod document;
mod encoding;
mod locate;

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{fmt, fs, io};

use document::{Object, SecretEntry};
pub use encoding::{NotUnicode, decode};
use serde_json::Value;

use crate::fields::SecretSource;
use crate::{FieldPath, Kind, Problem, Resource, Step};

/// The most that a configuration file or a secret's file may hold.
pub const MAX_FILE_BYTES: u64 = 4 << 20;

/// A problem, shown as `file:line: field.path: message`.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{}{}: {problem}", file.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct FileProblem {
    pub file: PathBuf,
    pub line: Option<usize>,
    pub problem: Problem,
}

/// Every problem found, one to a line.
#[derive(Debug, thiserror::Error)]
pub struct LoadError(pub Vec<FileProblem>);

impl fmt::Display for LoadError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n"))
    }
}

/// Where an object was written.
struct Origin {
    file: PathBuf,
    text: Rc<str>,
    document: usize,
    /// Its place in a `List`, if it is in one.
    within: Vec<Step>,
}

impl Origin {
    fn locate(&self, problem: Problem) -> FileProblem {
        let path = [&self.within[..], &problem.path.0].concat();
        FileProblem {
            file: self.file.clone(),
            line: locate::line_of(&self.text, self.document, &path),
            problem,
        }
    }
}

/// Gathers resources and Secrets from any number of files, then resolves them together.
#[derive(Default)]
pub struct Loader {
    resources: Vec<(Resource, Origin)>,
    secrets: BTreeMap<String, Vec<SecretEntry>>,
    problems: Vec<FileProblem>,
    secret_files: Vec<PathBuf>,
}

impl Loader {
    /// Adds a file, or the `.yaml`, `.yml` and `.json` files of a directory.
    pub fn add_path(&mut self, path: &Path) {
        let files = if path.is_dir() { config_files_in(path) } else { Ok(vec![path.to_owned()]) };
        for file in files.map_err(|error| self.refuse(path, None, error)).unwrap_or_default() {
            match read_limited(&file).map(|bytes| decode(&bytes)) {
                Ok(Ok(text)) => self.add_text(&file, &text),
                Ok(Err(error)) => self.refuse(&file, Some(error.line), error),
                Err(error) => self.refuse(&file, None, error),
            }
        }
    }

    /// Adds YAML documents; `file` is for messages, and is what a secret's `file` is relative to.
    pub fn add_text(&mut self, file: &Path, text: &str) {
        let documents = document::split(text)
            .map_err(|error| self.refuse(file, error.line, error.message))
            .unwrap_or_default();
        let text = Rc::<str>::from(text);
        for (document, value) in documents.into_iter().enumerate() {
            let origin =
                |within| Origin { file: file.to_owned(), text: text.clone(), document, within };
            match value["items"].as_array().filter(|_| value["kind"] == "List") {
                Some(items) => (0..).zip(items).for_each(|(index, item)| {
                    self.add_object(item.clone(), origin(vec!["items".into(), Step::Index(index)]));
                }),
                None if value.is_null() => {}
                None => self.add_object(value, origin(Vec::new())),
            }
        }
    }

    fn add_object(&mut self, value: Value, origin: Origin) {
        match document::read(value) {
            Ok(Object::Secret { name, entries }) => {
                self.secrets.entry(name).or_default().extend(entries)
            }
            Ok(Object::Resource(resource)) => match self.origin_of(resource.kind, &resource.name) {
                Some(first) => {
                    let message =
                        format!("{resource:?} is also defined in {}", first.file.display());
                    let path = FieldPath(vec!["metadata".into(), "name".into()]);
                    self.problems.push(origin.locate(Problem { path, message }));
                }
                None => self.resources.push((resource, origin)),
            },
            Err(problems) => {
                self.problems.extend(problems.into_iter().map(|problem| origin.locate(problem)))
            }
        }
    }

    fn origin_of(&self, kind: Kind, name: &str) -> Option<&Origin> {
        self.resources
            .iter()
            .find(|(resource, _)| resource.kind == kind && resource.name == name)
            .map(|(_, origin)| origin)
    }

    /// Reports a problem of a whole file.
    pub fn refuse(&mut self, file: &Path, line: Option<usize>, cause: impl fmt::Display) {
        let problem = Problem { path: FieldPath::default(), message: cause.to_string() };
        self.problems.push(FileProblem { file: file.to_owned(), line, problem });
    }

    /// Reports a problem that only shows when a resource is seen beside the others.
    pub fn refuse_resource(&mut self, kind: Kind, name: &str, problem: Problem) {
        self.problems.extend(self.origin_of(kind, name).map(|origin| origin.locate(problem)));
    }

    /// What is wrong so far, before any secret is looked up.
    pub fn problems(&self) -> &[FileProblem] {
        &self.problems
    }

    /// The valid resources so far, with their secrets unresolved.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> {
        self.resources.iter().map(|(resource, _)| resource)
    }

    /// The resources with their secrets resolved, or every problem.
    pub fn finish(&mut self) -> Result<Vec<Resource>, LoadError> {
        let mut resolved = Vec::new();
        for (resource, origin) in std::mem::take(&mut self.resources) {
            match resource.resolve_secrets(&mut |source| self.look_up(source, &origin.file)) {
                Ok(resource) => resolved.push(resource),
                Err(problems) => {
                    self.problems.extend(problems.into_iter().map(|problem| origin.locate(problem)))
                }
            }
        }
        if self.problems.is_empty() {
            Ok(resolved)
        } else {
            Err(LoadError(std::mem::take(&mut self.problems)))
        }
    }

    /// The files that [`Self::finish`] looked for secrets in.
    pub fn secret_files(&self) -> &[PathBuf] {
        &self.secret_files
    }

    fn look_up(&mut self, source: &SecretSource, from: &Path) -> Result<String, String> {
        match source {
            SecretSource::SecretKeyRef(wanted) => match self.secrets.get(&wanted.name) {
                Some(entries) => document::secret_key(&wanted.name, entries, &wanted.key),
                None => Err(format!(
                    "no Secret {:?} is among the files; outside a cluster, add it or use file or env",
                    wanted.name
                )),
            },
            SecretSource::Env(name) => std::env::var(name)
                .map_err(|_| format!("the environment variable {name:?} is not set")),
            SecretSource::File(path) => {
                let path = from.parent().unwrap_or(from).join(path);
                self.secret_files.push(path.clone());
                let text =
                    read_limited(&path).and_then(|bytes| decode(&bytes).map_err(io::Error::other));
                // Editors and echo end a file with a line break that is no part of the password.
                text.map(|text| text.trim_end_matches('\n').to_owned())
                    .map_err(|error| format!("{}: {error}", path.display()))
            }
        }
    }
}

/// Whether a directory's entry of this name is configuration, and not an editor's leftover.
pub fn is_config_name(path: &Path) -> bool {
    let hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    !hidden
        && path.extension().is_some_and(|ending| {
            ["yaml", "yml", "json"].iter().any(|known| ending.eq_ignore_ascii_case(known))
        })
}

fn config_files_in(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files =
        fs::read_dir(directory)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| is_config_name(file));
    files.sort();
    Ok(files)
}

/// A file of at most [`MAX_FILE_BYTES`].
pub fn read_limited(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(io::Error::other(format!(
            "the file is larger than {} MiB",
            MAX_FILE_BYTES >> 20
        )));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests;

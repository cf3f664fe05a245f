//! Resources from files and directories, for an agent outside a cluster.

mod document;
mod encoding;
mod events;
mod expansion;
mod locate;

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{fmt, fs, io};

use document::{Object, SecretEntry};
pub use encoding::{NotUnicode, decode};
use expansion::Expansion;
use serde::Deserialize;
use serde_json::Value;

use crate::fields::SecretSource;
use crate::regexes::Regexes;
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
        const MAX_SHOWN: usize = 100;
        let Self(problems) = self;
        // A line break in a name would start an error of its own.
        let one_line = |problem: &FileProblem| problem.to_string().replace(char::is_control, " ");
        let shown = problems.iter().take(MAX_SHOWN).map(one_line);
        let hidden = problems.len().saturating_sub(MAX_SHOWN);
        let rest = (hidden > 0).then(|| format!("and {hidden} more errors"));
        out.write_str(&shown.chain(rest).collect::<Vec<_>>().join("\n"))
    }
}

/// A file's text, whose lines are worked out at its first problem.
struct Source {
    text: String,
    lines: OnceCell<locate::Lines>,
}

/// Where an object was written.
struct Origin {
    file: PathBuf,
    source: Rc<Source>,
    document: usize,
    /// Its place in a `List`, if it is in one.
    within: Vec<Step>,
}

impl Origin {
    fn locate(&self, problem: Problem) -> FileProblem {
        let path = [&self.within[..], &problem.path.0].concat();
        let lines = self.source.lines.get_or_init(|| locate::Lines::of(&self.source.text));
        FileProblem { file: self.file.clone(), line: lines.find(self.document, &path), problem }
    }
}

/// Gathers resources and Secrets from any number of files, then resolves them together.
#[derive(Default)]
pub struct Loader {
    resources: Vec<(Resource, Origin)>,
    secrets: BTreeMap<String, Vec<SecretEntry>>,
    problems: Vec<FileProblem>,
    secret_files: Vec<PathBuf>,
    /// Where each resource is in `resources`.
    positions: BTreeMap<(Kind, String), usize>,
    files: Vec<ConfigFile>,
    expansion: Expansion,
    regexes: Regexes,
    refuses_pipes: bool,
}

/// A file of resources that has been read.
#[derive(Clone, Debug)]
pub struct ConfigFile {
    pub path: PathBuf,
    /// Whether it has only blank lines, comments and empty documents.
    pub is_empty: bool,
}

impl Loader {
    /// For a reload. A pipe has been read already, and may have no writer any longer.
    pub fn refusing_pipes() -> Self {
        Self { refuses_pipes: true, ..Self::default() }
    }

    /// Adds a file, or the `.yaml`, `.yml` and `.json` files of a directory.
    pub fn add_path(&mut self, path: &Path) {
        let is_directory = path.is_dir();
        let files = if is_directory { config_files_in(path) } else { Ok(vec![path.to_owned()]) };
        let read = if is_directory || self.refuses_pipes { read_regular } else { read_limited };
        for file in files.map_err(|error| self.refuse(path, None, error)).unwrap_or_default() {
            match read(&file).map(|bytes| decode(&bytes)) {
                Ok(Ok(text)) => self.add_text(&file, &text),
                Ok(Err(error)) => self.refuse(&file, Some(error.line), error),
                Err(error) => self.refuse(&file, None, error),
            }
        }
    }

    /// Adds YAML documents; `file` is for messages, and is what a secret's `file` is relative to.
    pub fn add_text(&mut self, file: &Path, text: &str) {
        let documents = match self.expansion.add_text(text).and_then(|()| document::split(text)) {
            Ok(documents) => documents,
            Err(error) => return self.refuse(file, error.line, error.message),
        };
        let is_empty = documents.iter().all(Value::is_null);
        self.files.push(ConfigFile { path: file.to_owned(), is_empty });
        let source = Rc::new(Source { text: text.to_owned(), lines: OnceCell::new() });
        for (document, value) in documents.into_iter().enumerate() {
            let origin =
                |within| Origin { file: file.to_owned(), source: source.clone(), document, within };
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
        if let Ok(kind) = Kind::deserialize(&value["kind"])
            && let Err(too_many) = kind.add_regexes(&value["spec"], &mut self.regexes)
        {
            let path = FieldPath(vec!["spec".into()]);
            return self
                .problems
                .push(origin.locate(Problem { path, message: too_many.to_string() }));
        }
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
                None => {
                    let key = (resource.kind, resource.name.clone());
                    self.positions.insert(key, self.resources.len());
                    self.resources.push((resource, origin));
                }
            },
            Err(problems) => {
                self.problems.extend(problems.into_iter().map(|problem| origin.locate(problem)))
            }
        }
    }

    fn origin_of(&self, kind: Kind, name: &str) -> Option<&Origin> {
        let position = self.positions.get(&(kind, name.to_owned()))?;
        self.resources.get(*position).map(|(_, origin)| origin)
    }

    /// Reports a problem of a whole file.
    pub fn refuse(&mut self, file: &Path, line: Option<usize>, cause: impl fmt::Display) {
        let message = crate::redact::mask(&cause.to_string()).into_owned();
        let problem = Problem { path: FieldPath::default(), message };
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

    /// The files of resources so far.
    pub fn files(&self) -> &[ConfigFile] {
        &self.files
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
                let read = if self.refuses_pipes { read_regular } else { read_limited };
                let text = read(&path).and_then(|bytes| decode(&bytes).map_err(io::Error::other));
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
    read_whole(fs::File::open(path)?)
}

/// The same, but a pipe or a device is refused, since it may never end.
pub fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe would otherwise wait for its writer.
    let file = fs::File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    // systemd masks a file with a link to /dev/null.
    let is_masked = || path.canonicalize().is_ok_and(|real| real == Path::new("/dev/null"));
    if !file.metadata()?.is_file() && !is_masked() {
        return Err(io::Error::other("it is not a regular file"));
    }
    read_whole(file)
}

fn read_whole(file: fs::File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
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

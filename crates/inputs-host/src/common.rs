//! What the inputs of this group share.

use std::io::Read;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use pollard_engine::Context;
use pollard_engine::emit::{Declared, Described, Emitter};
use pollard_engine::input::{Input, Started, Unsupported};
use pollard_engine::permissions::Permissions;
use pollard_host::node::Directory;
use pollard_host::{Host, TextFile};
use smallvec::SmallVec;

/// For what asks a driver or a disk, or takes longer the busier the node is. Unit tests read it
/// inline, round by round.
pub fn apart(input: impl Input) -> Result<Started> {
    if cfg!(test) { Started::inline(input) } else { Started::apart(input) }
}

/// For an input that runs apart, which is then woken only now and then.
pub fn unless_nothing(out: &Emitter, reason: &str) -> Result<()> {
    ensure!(!out.samples.is_empty(), Unsupported(reason.into()));
    Ok(())
}

pub fn directory(context: &Context, path: &str) -> Directory {
    Directory::new(context.host().path(path))
}

/// A file of /proc/net, as the host's network namespace has it.
pub fn net_file(context: &Context, name: &str) -> TextFile {
    TextFile::new(context.host().namespaced(&format!("net/{name}")))
}

/// Up to 16 MiB of a file that no user has named, such as /etc/localtime. Its links are followed
/// within the host root.
pub fn read_host_file(host: &Host, path: &str) -> Option<Vec<u8>> {
    let file = Permissions::unrestricted(host.clone()).open(path.as_ref()).ok()?;
    let mut bytes = Vec::new();
    file.take(16 << 20).read_to_end(&mut bytes).ok().map(|_| bytes)
}

/// The words of a table. `file=name` is a file with its metric's name; `file` alone is both.
pub fn renamed(table: &str) -> impl Iterator<Item = (&str, &str)> {
    table.split_ascii_whitespace().map(|word| word.split_once('=').unwrap_or((word, word)))
}

/// Columns with the words of `names`, but for those called `-`.
pub fn named<T>(names: &str, columns: impl Iterator<Item = T>) -> impl Iterator<Item = (&str, T)> {
    names.split_ascii_whitespace().zip(columns).filter(|(name, _)| *name != "-")
}

/// Puts the number in each file of a [`renamed`] table that can be read. Its name fills the
/// metric's one place.
pub fn put_files(
    out: &mut Emitter,
    metric: &'static Declared,
    labels: &[&str],
    directory: &mut Directory,
    table: &str,
    convert: impl Fn(f64) -> f64,
) {
    for (file, name) in renamed(table) {
        if let Some(value) = directory.number(file) {
            let arguments: SmallVec<[_; 4]> =
                [name].into_iter().chain(labels.iter().copied()).collect();
            out.put(metric, &arguments, convert(value));
        }
    }
}

/// Puts a 1 with these labels in place of the declared ones.
pub fn put_info<'a>(
    out: &mut Emitter,
    metric: &Declared,
    labels: impl Iterator<Item = (&'a str, &'a str)>,
) {
    let Declared { naming, template, kind, unit, help } = *metric;
    let name = template.split('{').next().unwrap_or_default();
    let about = Described { naming, name, family: name, kind, help, unit };
    if out.wants(naming)
        && let Err(refused) = out.put_described(&about, &Vec::from_iter(labels), None, 1.0.into())
    {
        out.partly_failed(refused);
    }
}

/// Types that a user has named for single numbers.
pub fn check_types<'a>(context: &Context, names: impl Iterator<Item = &'a String>) -> Result<()> {
    for name in names {
        let sources = context.types.get(name).map_or(0, |data_set| data_set.sources.len());
        ensure!(sources > 0, "the type {name:?} is not defined");
        ensure!(sources == 1, "the type {name:?} has {sources} data sources, and must have one");
    }
    Ok(())
}

/// Paces the reading of what seldom changes.
#[derive(Default)]
pub struct Minute(Option<Instant>);

impl Minute {
    /// True at first, and then once a minute.
    pub fn has_passed(&mut self) -> bool {
        self.0.take_if(|start| start.elapsed() >= Duration::from_secs(60));
        let passed = self.0.is_none();
        self.0.get_or_insert_with(Instant::now);
        passed
    }
}

/// NaN for a share of nothing.
pub fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole as f64
}

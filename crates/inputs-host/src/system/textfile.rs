//! Metrics that other programs leave in files.

use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow, ensure};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Described, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::permissions::Permissions;
use pollard_engine::{Context, metrics};
use pollard_model::Naming;
use pollard_model::exposition::{self, Exposed};

metrics! {
    FAILED = gauge("node_textfile_scrape_error", "1 if a directory or file could not be read.");
    CHANGED = gauge("node_textfile_mtime_seconds{file}", "When the file was last changed. Its own metrics keep their names.");
}

const MAX_FILES: usize = 1000;
const MAX_FILE_BYTES: u64 = 4 << 20;
const MAX_SERIES: usize = 100_000;

/// The input `textfile`, from the `.prom` files in the configured directories.
pub struct Textfile {
    directories: Vec<String>,
    permissions: Permissions,
}

impl Plugin for Textfile {
    type Options = options::TextFile;
    const METRICS: &[&Declared] = METRICS;

    fn start(Self::Options { directories }: Self::Options, context: &Context) -> Result<Started> {
        let input = Self { directories, permissions: context.permissions().clone() };
        if input.directories.is_empty() { Started::inline(input) } else { Started::apart(input) }
    }
}

impl Input for Textfile {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut errors = Vec::new();
        let mut paths = Vec::new();
        for directory in &self.directories {
            errors.extend(self.list(directory.as_ref()).map(|files| paths.extend(files)).err());
        }
        let mut room = MAX_SERIES;
        errors.extend(paths.iter().filter_map(|path| self.put_file(out, path, &mut room).err()));
        out.put(&FAILED, &[], u64::from(!errors.is_empty()));
        errors.into_iter().for_each(|error| out.partly_failed(error));
        Ok(())
    }
}

impl Textfile {
    fn list(&self, directory: &Path) -> Result<Vec<PathBuf>> {
        let shown = || directory.display().to_string();
        let entries = self.permissions.host_path(directory)?.read_dir().with_context(shown)?;
        let paths = entries.flatten().map(|entry| directory.join(entry.file_name()));
        let is_metrics = |path: &PathBuf| path.extension().is_some_and(|it| it == "prom");
        let mut paths: Vec<_> = paths.filter(is_metrics).take(MAX_FILES + 1).collect();
        ensure!(paths.len() <= MAX_FILES, "{} has more than {MAX_FILES} .prom files", shown());
        paths.sort();
        Ok(paths)
    }

    /// A file with any error is left out whole, since it may be half written.
    fn put_file(&self, out: &mut Emitter, path: &Path, room: &mut usize) -> Result<()> {
        let file = self.permissions.open(path)?;
        let name = path.to_string_lossy();
        let mut put = || {
            let metadata = file.metadata()?;
            let mut bytes = Vec::new();
            ensure!(metadata.is_file(), "it is not a regular file");
            (&file).take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
            ensure!(
                bytes.len() as u64 <= MAX_FILE_BYTES,
                "it is larger than {} MiB",
                MAX_FILE_BYTES >> 20
            );
            let text = str::from_utf8(&bytes).map_err(|error| {
                let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
                anyhow!("line {line}: it is not UTF-8")
            })?;
            ensure!(text.is_empty() || text.ends_with('\n'), "it does not end with a newline");
            let mut count = 0;
            for sample in exposition::samples(text) {
                let Exposed { name, time, .. } = sample?;
                ensure!(time.is_none(), "{name} has a time, which a text file may not give");
                count += 1;
            }
            *room = room
                .checked_sub(count)
                .with_context(|| format!("the files have more than {MAX_SERIES} series"))?;
            for sample in exposition::samples(text).flatten() {
                let Exposed { name, family, kind, .. } = sample;
                let help =
                    if sample.help.is_empty() { "Read from a text file." } else { &sample.help };
                let about = Described { naming: Naming::Node, name, family, kind, help, unit: "" };
                out.put_described(&about, &sample.label_pairs(), None, sample.value.into())?;
            }
            out.put(&CHANGED, &[&name], metadata.mtime());
            Ok(())
        };
        put().with_context(|| name.to_string())
    }
}

//! Reads a configuration with its `Include`s in their places.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use super::{Item, parse};
use crate::place::read_text;
use crate::{Import, Place, Result};

/// collectd's own limit, for includes and directories together.
const MAX_DEPTH: usize = 8;
const MAX_FILES: usize = 1000;
const MAX_BYTES: usize = 16 << 20;

/// The files of the old system.
#[derive(Clone, Copy)]
pub struct Files<'a> {
    /// What absolute paths in the configuration are under.
    pub root: &'a Path,
}

struct Walk<'a> {
    files: Files<'a>,
    import: &'a mut Import,
    items: Vec<Item>,
    /// The files and directories that are being read.
    open: Vec<PathBuf>,
    bytes: usize,
}

impl<'a> Files<'a> {
    /// Where a path that was written at `place` is.
    pub(crate) fn locate(self, path: &str, place: &Place) -> PathBuf {
        let (base, rest) = self.split(path, place);
        base.join(rest)
    }

    fn split<'p>(self, path: &'p str, place: &'p Place) -> (&'p Path, &'p str)
    where
        'a: 'p,
    {
        match path.starts_with('/') {
            true => (self.root, path.trim_start_matches('/')),
            false => (place.file.parent().unwrap_or(self.root), path),
        }
    }

    pub(crate) fn load(self, path: &Path, import: &mut Import) -> Result<Vec<Item>> {
        let mut walk = Walk { files: self, import, items: Vec::new(), open: Vec::new(), bytes: 0 };
        walk.add(path, None, &Place::of(path))?;
        Ok(walk.items)
    }
}

impl Walk<'_> {
    fn warn_of_octal(&mut self, item: &Item) {
        // Permissions are octal everywhere, and a password is not to be shown.
        let is_exempt = item.is("SocketPerms") || item.lower_key().contains("passw");
        for word in item.words.iter().filter(|_| !is_exempt) {
            if let Some(octal) = word.as_octal() {
                let text = format!(
                    "{} is read as decimal, as collectd reads it; write {octal} if you mean the \
                     octal number that its manual promises",
                    word.text
                );
                self.import.warn(&item.place, text);
            }
        }
        item.children.iter().for_each(|child| self.warn_of_octal(child));
    }

    fn add(&mut self, path: &Path, filter: Option<&Pattern>, from: &Place) -> Result<()> {
        let is_first = self.open.is_empty();
        let fault = |why: &dyn std::fmt::Display| match is_first {
            true => from.error(why),
            false => from.error(format!("{}: {why}", path.display())),
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if !path.is_dir() && filter.is_some_and(|filter| !filter.matches(&name)) {
            return Ok(());
        }
        // A pipe, such as /dev/stdin, has no real path.
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        match () {
            () if self.open.contains(&real) => return Err(fault(&"it includes itself")),
            () if self.open.len() > MAX_DEPTH => {
                return Err(fault(&"includes are nested over 8 deep"));
            }
            () if self.import.files.len() >= MAX_FILES || self.bytes > MAX_BYTES => {
                return Err(fault(&"over 1,000 files or 16 MiB are included"));
            }
            // It may never get a writer, and no later reload would be read.
            () if !is_first && path.metadata().is_ok_and(|it| it.file_type().is_fifo()) => {
                return Err(fault(&"it is not a regular file"));
            }
            () => self.open.push(real),
        }
        self.import.files.push(path.to_owned());
        if path.is_dir() {
            let entries = std::fs::read_dir(path).map_err(|error| fault(&error))?.flatten();
            let shown = entries.filter(|it| !it.file_name().as_encoded_bytes().starts_with(b"."));
            let mut paths: Vec<_> = shown.map(|entry| entry.path()).collect();
            paths.sort();
            paths.iter().try_for_each(|path| self.add(path, filter, from))?;
        } else {
            let text = read_text(path).map_err(|error| fault(&error))?;
            self.bytes += text.len();
            for item in parse(&text, &Place::of(path))? {
                self.warn_of_octal(&item);
                if item.is("Include") { self.include(&item)? } else { self.items.push(item) }
            }
        }
        self.open.pop();
        Ok(())
    }

    fn include(&mut self, item: &Item) -> Result<()> {
        let mut filter = item.words.get(1).map(|word| &*word.text);
        for option in &item.children {
            match option.is("Filter") {
                true => filter = Some(option.text()?),
                false => self.import.lose(&option.place, format!("{}: unknown here", option.key)),
            }
        }
        let filter = filter.map(Pattern::new).transpose().map_err(|error| item.error(error))?;
        let written = item.words.first().ok_or_else(|| item.error("needs a path"))?;
        let (base, rest) = self.files.split(&written.text, &item.place);
        // To a shell, two stars are one.
        let rest =
            rest.split('*').enumerate().filter(|(index, part)| *index == 0 || !part.is_empty());
        let rest = rest.map(|(_, part)| part).collect::<Vec<_>>().join("*")
            + if written.text.ends_with('*') { "*" } else { "" };
        let pattern = Path::new(&Pattern::escape(&base.to_string_lossy())).join(&rest);
        let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
        let paths = glob::glob_with(&pattern.to_string_lossy(), options);
        let paths: Vec<_> = paths.map_err(|it| item.error(it))?.flatten().take(MAX_FILES).collect();
        let folder = base.join(&rest).with_file_name("");
        if paths.is_empty() && !(rest.contains(['*', '?', '[']) && folder.is_dir()) {
            let text = format!("Include {:?} finds no file; --root says where / is", written.text);
            self.import.lose(&item.place, text);
        }
        paths.iter().try_for_each(|path| self.add(path, filter.as_ref(), &item.place))
    }
}

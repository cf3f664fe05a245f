use std::path::Path;

use crate::definition::Origin;
use crate::error::invalid;
use crate::image::check_memory;
use crate::prefill::Donor;
use crate::{Definition, Error, Image, Result, Rrd};

/// The arguments of `rrdtool create`.
#[derive(Clone, Debug, Default)]
pub struct Create {
    /// The default is the latest update of the `prefill` files, or else ten seconds ago.
    pub start: Option<i64>,
    /// The default is the template's, or else 300.
    pub step: Option<u64>,
    /// A file whose sources and archives come before those in `definitions`.
    pub template: Option<String>,
    /// Files whose history is copied, by the name of the source.
    pub prefill: Vec<String>,
    pub no_overwrite: bool,
    /// The `DS:` and `RRA:` arguments.
    pub definitions: Vec<String>,
}

impl Create {
    pub fn run(&self, path: impl AsRef<Path>) -> Result<()> {
        self.build(|name| Rrd::open(name))?.save(path, !self.no_overwrite)
    }

    /// The file in memory. `open` opens the template and the files to prefill from.
    pub fn build(&self, open: impl Fn(&str) -> Result<Rrd>) -> Result<Image> {
        let mut definition = Definition::new(self.step.unwrap_or(300));
        if let Some(template) = &self.template {
            let shape = open(template)?.shape.clone();
            definition.step = self.step.unwrap_or(shape.step);
            definition.sources = shape.sources;
            definition.archives = shape.archives;
        }
        let same_name = definition
            .sources
            .iter()
            .map(|source| Origin { name: source.name.clone(), file: None });
        let mut origins: Vec<Origin> = same_name.collect();
        for argument in &self.definitions {
            origins.extend(definition.add(argument)?);
        }

        let read = |name: &String| match open(name) {
            Err(error @ Error::Io { .. }) => {
                let text = error.to_string();
                Err(invalid!(
                    "error checking for source RRD {name}: {}",
                    text.rsplit(": ").next().unwrap_or_default()
                ))
            }
            opened => opened?.image(),
        };
        let files = self.prefill.iter().map(read).collect::<Result<Vec<Image>>>()?;
        definition.start =
            self.start.or(files.iter().map(|file| file.state.last_update.seconds).max());
        let mut image = definition.build()?;
        if !files.is_empty() {
            check_memory(&image.shape)?;
            for (source, origin) in origins.iter().enumerate() {
                let donors = donors(&files, origin)?;
                (0..image.shape.archives.len())
                    .for_each(|archive| image.prefill(archive, source, &donors));
                donors.iter().rev().for_each(|&donor| image.continue_from(source, donor));
            }
        }
        Ok(image)
    }
}

fn donors<'a>(files: &'a [Image], origin: &Origin) -> Result<Vec<Donor<'a>>> {
    let files = match origin.file {
        Some(index) => files
            .get(index..=index)
            .ok_or_else(|| invalid!("there is no source RRD number {}", index + 1))?,
        None => files,
    };
    Ok(files
        .iter()
        .filter_map(|image| Some(Donor { image, source: image.shape.position(&origin.name)? }))
        .collect())
}

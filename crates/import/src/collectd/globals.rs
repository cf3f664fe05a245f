//! The options outside any block.

use pollard_config::Kind;
use pollard_model::{DataSet, Types};
use serde_json::Value;

use super::{Converter, values};
use crate::conf::Item;
use crate::place::read_text;
use crate::{Place, Result, tidy};

impl Converter<'_> {
    pub(super) fn global(&mut self, item: &Item) -> Result<()> {
        let field = |name: &str| {
            let schema = &tidy::schema(Kind::PluginConfig)["properties"][name];
            values::convert(item, &item.exactly::<1>()?[0], schema, 1.0)
        };
        match item.lower_key().as_str() {
            "interval" => self.globals["interval"] = field("interval")?,
            "maxreadinterval" => self.globals["maxReadInterval"] = field("maxReadInterval")?,
            "timeout" => self.globals["timeout"] = field("timeout")?,
            "hostname" => {
                self.globals["hostname"] = field("hostname")?;
                let text = "with this Hostname all nodes of a cluster write the same series; \
                            remove spec.hostname there";
                self.import.warn(&item.place, text);
            }
            "fqdnlookup" => self.fqdn_lookup = item.boolean()?.then(|| item.place.clone()),
            "autoloadplugin" => self.auto_load = item.boolean()?,
            "basedir" => self.base_dir = item.text()?.into(),
            "precachechain" => self.rules["preCacheChain"] = item.text()?.into(),
            "postcachechain" => self.rules["postCacheChain"] = item.text()?.into(),
            "typesdb" => item.words.iter().try_for_each(|word| self.types_db(item, &word.text))?,
            _ => self.not_carried("", item, &Value::Null),
        }
        Ok(())
    }

    /// The nodes of a cluster do not have the file, so its types go into the resource.
    fn types_db(&mut self, item: &Item, written: &str) -> Result<()> {
        let path = self.files.locate(written, &item.place);
        let text = match read_text(&path) {
            Ok(text) => text,
            Err(error) => {
                let remedy = "collectd's own types are built in; put others in spec.types";
                self.import.lose(&item.place, format!("TypesDB {written}: {error}; {remedy}"));
                return Ok(());
            }
        };
        let built_in = Types::default();
        let file = Place::of(&path);
        for (index, line) in text.lines().enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            let (name, sources) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
            match DataSet::parse(name, sources) {
                // The bounds may be NaN, which equals nothing.
                Ok(it)
                    if built_in
                        .get(name)
                        .is_some_and(|own| format!("{own:?}") == format!("{it:?}")) => {}
                Ok(_) => {
                    let sources = sources.split_whitespace().collect::<Vec<_>>().join(" ");
                    self.globals["types"][name] = sources.into();
                }
                Err(_) if line.is_empty() => {}
                Err(error) => return Err(file.at(index + 1).error(error)),
            }
        }
        self.import.files.push(path);
        Ok(())
    }
}

//! The names of values in a flat JSON object, such as `filesystem_root_percent`.

use std::sync::{Arc, Weak};

use foldhash::HashMap;
use pollard_model::{DataSource, Series, Text, shorten, stable_hash};

const MAX_KEY: usize = 255;
/// The object's own member, and what a Jinja template would take for a method.
const RESERVED: [&str; 5] = ["time", "get", "items", "keys", "values"];

/// Gives each data source a key of letters, digits and `_` that no other has.
pub struct FlatKeys {
    /// A series of another host has that host in its key. `None` if it never needs to.
    own_host: Option<Text>,
    owners: HashMap<Text, Owner>,
    sweep_at: usize,
}

struct Owner {
    /// Of the identifier and the data source, which outlast the series.
    hash: u64,
    series: Weak<Series>,
}

impl FlatKeys {
    pub fn new(own_host: Option<Text>) -> Self {
        Self { own_host, owners: HashMap::default(), sweep_at: 0 }
    }

    /// One for each data source. Call it once for a series.
    pub fn of(&mut self, series: &Arc<Series>) -> Box<[Text]> {
        if self.owners.len() >= self.sweep_at {
            self.owners.retain(|_, owner| owner.series.strong_count() > 0);
            self.sweep_at = self.owners.len() * 3 / 2 + 64;
        }
        series.data_set.sources.iter().map(|source| self.claim(series, source)).collect()
    }

    fn claim(&mut self, series: &Arc<Series>, source: &DataSource) -> Text {
        let id = series.id().as_ref();
        let host = self.own_host.as_ref().filter(|own| ***own != *id.host).map_or("", |_| id.host);
        let source_name = if series.data_set.sources.len() > 1 { &*source.name } else { "" };
        let says_nothing = id.type_name == "gauge" || id.type_name == id.plugin;
        let type_name = if says_nothing { "" } else { id.type_name };
        let words = match series.name() {
            Some(name) => [host, name, id.plugin_instance, "", "", ""],
            None => [host, id.plugin, id.plugin_instance, type_name, id.type_instance, source_name],
        };
        let words = words.iter().flat_map(|word| word.split(|c: char| !c.is_ascii_alphanumeric()));
        let plain = Vec::from_iter(words.filter(|word| !word.is_empty())).join("_");
        let plain = shorten(&plain, MAX_KEY).replace(|c: char| !c.is_ascii_alphanumeric(), "_");

        // Where each host has its own topic, equal series of two hosts share their key.
        let identity =
            [host, id.plugin, id.plugin_instance, id.type_name, id.type_instance, &source.name];
        let hash = stable_hash(identity.join("/").as_bytes());
        let is_taken = |owner: &Owner| owner.hash != hash && owner.series.strong_count() > 0;
        let is_free = !plain.is_empty()
            && !RESERVED.contains(&&*plain)
            && !self.owners.get(&*plain).is_some_and(is_taken);
        let key = Text::from(if is_free { plain } else { format!("{plain}_{:08x}", hash as u32) });
        self.owners.insert(key.clone(), Owner { hash, series: Arc::downgrade(series) });
        key
    }
}

#[cfg(test)]
mod tests {
    use pollard_model::{Identifier, Labels, Types};

    use super::*;

    #[test]
    fn keys_are_plain_unless_that_would_mix_two_series() {
        let series = |id| {
            let id = Identifier::parse(id).unwrap();
            let data_set = Types::default().get(&id.type_name).unwrap().clone();
            Arc::new(Series::collectd(id, Labels::default(), data_set))
        };
        let ids = [
            "h/load/load",
            "h/df-a-b/percent",
            "h/df-a_b/percent",
            "db.x/p/gauge-\"",
            "h/time/gauge",
        ];
        let all = ids.map(series);
        let mut keys = FlatKeys::new(Some("h".into()));
        let [load, first, second, foreign, time] = all.each_ref().map(|it| keys.of(it).join(" "));
        assert_eq!(load, "load_shortterm load_midterm load_longterm");
        assert_eq!([&*first, &foreign], ["df_a_b_percent", "db_x_p"]);
        assert!(second.starts_with("df_a_b_percent_") && time.starts_with("time_"));
        assert_eq!(keys.of(&series(ids[1])).join(" "), first, "an equal series keeps the key");
    }
}

//! The state of a Splunk search head's peers, from its Atom feed.

use anyhow::{Context as _, Result, ensure};
use pollard_config::plugins::services as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{AsyncInput, Plugin, Started};
use pollard_engine::{Context, metrics};
use quick_xml::events::Event;

use crate::exchange::MAX_ANSWER;
use crate::fetch::Fetcher;

metrics! {
    PEERS = shh_gauge("splunksearchpeers.<total|up|down|replication.success|replication.failed>", "Peers,peers", "Search peers.");
}

const NAMES: [&str; 5] = ["total", "up", "down", "replication.success", "replication.failed"];
/// feed, entry, content, dict, key. Keys further in are those of licences and access lists.
const KEY_DEPTH: usize = 5;

/// The `splunksearchpeers` input.
pub struct Splunk {
    fetcher: Fetcher,
}

impl Plugin for Splunk {
    type Options = options::SplunkSearchPeers;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let fetcher = Fetcher::new(&options.request, None, MAX_ANSWER, context)?;
        Started::polled(Self { fetcher })
    }
}

impl AsyncInput for Splunk {
    async fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let counts =
            count_peers(&self.fetcher.text().await?).with_context(|| self.fetcher.name.clone())?;
        NAMES.into_iter().zip(counts).for_each(|(name, count)| out.put(&PEERS, &[name], count));
        Ok(())
    }
}

/// All peers; those that are up and down; those whose replication has succeeded and failed.
/// No entity is expanded.
pub fn count_peers(feed: &str) -> Result<[u64; 5]> {
    const NO_FEED: &str = "the answer is not a whole Atom feed";
    let mut reader = quick_xml::Reader::from_str(feed);
    let mut peers = 0;
    let mut up = 0;
    let mut down = 0;
    let mut replicated = 0;
    let mut not_replicated = 0;
    let mut depth = 0_usize;
    let mut key = String::new();
    loop {
        match reader.read_event().context(NO_FEED)? {
            Event::Start(tag) => {
                depth += 1;
                let name = tag.name().0.rsplit(':').next().unwrap_or_default();
                ensure!(depth > 1 || name == "feed", NO_FEED);
                peers += u64::from(depth == 2 && name == "entry");
                let attribute = tag.try_get_attribute("name").context(NO_FEED)?;
                let attribute = attribute.filter(|_| depth == KEY_DEPTH && name == "key");
                key = attribute.map(|it| it.value.into_owned()).unwrap_or_default();
            }
            Event::Text(text) => match (&*key, text.trim()) {
                ("status", "Up") => up += 1,
                ("status", "Down") => down += 1,
                ("replicationStatus", "Successful") => replicated += 1,
                ("replicationStatus", "Failed") => not_replicated += 1,
                _ => {}
            },
            Event::End(_) if depth <= 1 => {
                return Ok([peers, up, down, replicated, not_replicated]);
            }
            Event::End(_) => {
                depth -= 1;
                key.clear();
            }
            Event::Eof => anyhow::bail!(NO_FEED),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_feed_is_counted_whole_or_not_at_all(up in 0..5_u64, cut: prop::sample::Index) {
            let entry = r#"<entry><content><s:dict><s:key name="status">Up</s:key></s:dict></content></entry>"#;
            let feed = format!("<feed>{}</feed>", entry.repeat(up as usize));
            prop_assert_eq!(count_peers(&feed).unwrap(), [up, up, 0, 0, 0]);
            prop_assert!(count_peers(&feed[..cut.index(feed.len())]).is_err());
        }
    }
}

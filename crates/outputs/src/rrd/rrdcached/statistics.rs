//! The daemon's own counters, as collectd's `CollectStatistics` names them.

use anyhow::{Result, anyhow};
use pollard_engine::Context;
use pollard_engine::input::Feed;
use pollard_model::IdentifierRef;
use pollard_model::Value::Gauge;
use tokio::time::MissedTickBehavior;
use tracing::warn;

use super::connection::Daemon;

/// The daemon's name of each, its type and its type instance.
const COUNTERS: [(&str, &str, &str); 9] = [
    ("QueueLength", "queue_length", ""),
    ("UpdatesReceived", "operations", "receive-update"),
    ("FlushesReceived", "operations", "receive-flush"),
    ("UpdatesWritten", "operations", "write-updates"),
    ("DataSetsWritten", "operations", "write-data_sets"),
    ("TreeNodesNumber", "gauge", "tree_nodes"),
    ("TreeDepth", "gauge", "tree_depth"),
    ("JournalBytes", "counter", "journal-bytes"),
    ("JournalRotate", "counter", "journal-rotates"),
];

pub async fn collect(daemon: Daemon, context: Context) {
    let mut ticks = tokio::time::interval(context.interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut feed = Feed::new(context, &[]);
    let mut failing = false;
    loop {
        ticks.tick().await;
        let outcome = read(&daemon, &mut feed).await;
        if let (Err(error), false) = (&outcome, failing) {
            warn!("output {} gets no statistics: {error:#}", feed.context.health.name);
        }
        failing = outcome.is_err();
    }
}

async fn read(daemon: &Daemon, feed: &mut Feed) -> Result<()> {
    let lines = daemon.connect().await?.ask(b"STATS\n").await?.map_err(|why| anyhow!(why))?;
    let host = feed.context.hostname.clone();
    feed.push(|out| {
        for (name, type_name, type_instance) in COUNTERS {
            let count = |line: &String| line.strip_prefix(name)?.strip_prefix(": ")?.parse().ok();
            let Some(count) = lines.iter().find_map(count) else { continue };
            let plugin = "rrdcached";
            let plugin_instance = "";
            let id =
                IdentifierRef { host: &host, plugin, plugin_instance, type_name, type_instance };
            out.put_list(id, None, None, [Gauge(count)].into_iter().collect())?;
        }
        Ok(())
    })
}

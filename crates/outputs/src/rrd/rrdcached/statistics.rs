//! The daemon's own counters, as collectd's `CollectStatistics` names them.

use anyhow::{Result, anyhow};
use pollard_engine::Context;
use pollard_engine::input::Feed;
use pollard_model::IdentifierRef;
use pollard_model::Value::Gauge;
use tokio::time::MissedTickBehavior;
use tracing::warn;

use super::connection::Daemon;

struct Statistic {
    /// As the daemon calls it.
    name: &'static str,
    type_name: &'static str,
    type_instance: &'static str,
}

const STATISTICS: [Statistic; 9] = [
    Statistic { name: "QueueLength", type_name: "queue_length", type_instance: "" },
    Statistic { name: "UpdatesReceived", type_name: "operations", type_instance: "receive-update" },
    Statistic { name: "FlushesReceived", type_name: "operations", type_instance: "receive-flush" },
    Statistic { name: "UpdatesWritten", type_name: "operations", type_instance: "write-updates" },
    Statistic {
        name: "DataSetsWritten",
        type_name: "operations",
        type_instance: "write-data_sets",
    },
    Statistic { name: "TreeNodesNumber", type_name: "gauge", type_instance: "tree_nodes" },
    Statistic { name: "TreeDepth", type_name: "gauge", type_instance: "tree_depth" },
    Statistic { name: "JournalBytes", type_name: "counter", type_instance: "journal-bytes" },
    Statistic { name: "JournalRotate", type_name: "counter", type_instance: "journal-rotates" },
];

pub async fn collect(daemon: Daemon, context: Context) {
    let mut ticks = tokio::time::interval(context.interval);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut feed = Feed::new(context, &[]);
    let mut failing = false;
    loop {
        ticks.tick().await;
        let outcome = read(&daemon, &mut feed).await;
        if let Err(error) = &outcome
            && !failing
        {
            warn!("output {} gets no statistics: {error:#}", feed.context.health.name);
        }
        failing = outcome.is_err();
    }
}

async fn read(daemon: &Daemon, feed: &mut Feed) -> Result<()> {
    let lines = daemon.connect().await?.ask(b"STATS\n").await?.map_err(|why| anyhow!(why))?;
    let host = feed.context.hostname.clone();
    feed.push(|out| {
        for Statistic { name, type_name, type_instance } in STATISTICS {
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

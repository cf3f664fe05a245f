//! memcached's `stats`.

use anyhow::{Result, ensure};
use pollard_config::plugins::databases as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_model::Value;
use pollard_net::{self as net, Stream};

use crate::exchange;
use crate::id_prefix::IdPrefix;
use crate::sources::{self, Source, SourceFeed};
use crate::text::{Fields, HitRatio};

metrics! {
    COMMANDS = collectd("memcached-<instance>/memcached_command-<command>", "Commands.");
    OPERATIONS = collectd("memcached-<instance>/memcached_ops-<outcome>", "Hits, misses and evictions.");
    CURRENT = collectd("memcached-<instance>/memcached_<connections|items>-current", "Open connections, and items.");
    OPENED = collectd("memcached-<instance>/connections-opened", "Connections since the start.");
    REFUSALS = collectd("memcached-<instance>/total_events-listen_disabled", "Times that the limit of connections was reached.");
    SPACE = collectd("memcached-<instance>/df-cache", "Bytes used and free.");
    RATIO = collectd("memcached-<instance>/percent-<hitratio|incr_hitratio|decr_hitratio>", "The share of hits in the interval.");
    PROCESS = collectd("memcached-<instance>/<memcached_octets|ps_count|ps_cputime|uptime>", "Traffic, threads, microseconds of processor time, and seconds since the start.");
}

/// Each figure that is reported as it is, with its type and type instance.
const PLAIN: [(&str, [&str; 2]); 14] = [
    ("uptime", ["uptime", ""]),
    ("curr_items", ["memcached_items", "current"]),
    ("curr_connections", ["memcached_connections", "current"]),
    ("total_connections", ["connections", "opened"]),
    ("listen_disabled_num", ["total_events", "listen_disabled"]),
    ("get_hits", ["memcached_ops", "hits"]),
    ("get_misses", ["memcached_ops", "misses"]),
    ("evictions", ["memcached_ops", "evictions"]),
    ("incr_hits", ["memcached_ops", "incr_hits"]),
    ("incr_misses", ["memcached_ops", "incr_misses"]),
    ("decr_hits", ["memcached_ops", "decr_hits"]),
    ("decr_misses", ["memcached_ops", "decr_misses"]),
    ("delete_hits", ["memcached_ops", "delete_hits"]),
    ("delete_misses", ["memcached_ops", "delete_misses"]),
];

/// One server of the `memcached` input.
pub(super) struct Memcached {
    options: options::MemcachedInstance,
    host: String,
    name: String,
    id_prefix: IdPrefix,
    /// The connection of the last reading.
    kept: Option<Stream>,
    /// Of get, incr and decr.
    ratios: [HitRatio; 3],
}

impl Plugin for Memcached {
    type Options = options::Memcached;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        let source = |options: options::MemcachedInstance| {
            let host = options.address.as_ref().or(options.host.as_ref());
            let host = host.map_or("127.0.0.1", String::as_str).to_owned();
            let mut id_prefix = IdPrefix::new("memcached", &options.name);
            if options.address.is_some() || !["127.0.0.1", "localhost"].contains(&&*host) {
                id_prefix.host = options.host.clone().unwrap_or_default();
            }
            let name = options.socket.clone().unwrap_or_else(|| net::address(&host, options.port));
            Ok(Self { options, host, name, id_prefix, kept: None, ratios: Default::default() })
        };
        sources::start(METRICS, options.instances.into_iter().map(source))
    }
}

impl Source for Memcached {
    fn name(&self) -> &str {
        &self.name
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        // The server may have closed a connection that was kept, so that one gets a second try.
        let stats = match self.kept.take() {
            Some(kept) => self.stats(kept, feed).await.ok(),
            None => None,
        };
        let stats = match (stats, &self.options.socket) {
            (Some(stats), _) => stats,
            (None, Some(path)) => {
                self.stats(exchange::unix(feed.context(), path).await?, feed).await?
            }
            (None, None) => {
                let stream = net::connect(&self.host, self.options.port, None, feed.deadline());
                self.stats(stream.await?, feed).await?
            }
        };
        let fields = Fields::new(stats.lines().filter_map(|line| line.strip_prefix("STAT ")), ' ');
        feed.put(|out, _| self.put(&fields, out))
    }
}

impl Memcached {
    async fn stats(&mut self, mut stream: Stream, feed: &SourceFeed) -> Result<String> {
        let parse = |answer: &[u8]| {
            let is_stats = answer.starts_with(b"STAT ") || b"STAT ".starts_with(answer);
            ensure!(is_stats, "the answer to `stats` is not memcached's, or it wants a password");
            exchange::ending_in("END\r\n")(answer)
        };
        let stats = exchange::ask(&mut stream, b"stats\r\n", feed.deadline(), parse).await?;
        self.kept = Some(stream);
        Ok(stats)
    }

    fn put(&mut self, fields: &Fields, out: &mut Emitter) -> Result<()> {
        let count = |name: &str| fields.count(name).map(Value::from);
        // A series is left out if the server lacks one of its figures.
        let mut put = |name: [&str; 2], values: &[Option<Value>]| match values.contains(&None) {
            true => Ok(()),
            false => self.id_prefix.put(out, name, None, values.iter().flatten().copied()),
        };
        for (field, name) in PLAIN {
            put(name, &[count(field)])?;
        }
        for (command, calls) in fields.starting_with("cmd_") {
            put(["memcached_command", command], &[calls.parse::<u64>().ok().map(Value::from)])?;
        }
        put(["ps_count", ""], &[Some(f64::NAN.into()), count("threads")])?;
        put(
            ["ps_cputime", ""],
            &["rusage_user", "rusage_system"].map(|it| fields.microseconds(it)),
        )?;
        put(["memcached_octets", ""], &["bytes_read", "bytes_written"].map(count))?;
        let free = fields.count("limit_maxbytes").zip(fields.count("bytes"));
        let free = free.map(|(limit, used)| limit.saturating_sub(used).into());
        put(["df", "cache"], &[count("bytes"), free])?;
        for (command, ratio) in ["get", "incr", "decr"].into_iter().zip(&mut self.ratios) {
            let [hits, misses] =
                ["hits", "misses"].map(|it| fields.count(&format!("{command}_{it}")).unwrap_or(0));
            let percent = [Some(ratio.percent(hits, misses).into())];
            if command == "get" {
                put(["percent", "hitratio"], &percent)?;
            } else if hits > 0 && misses > 0 {
                put(["percent", &format!("{command}_hitratio")], &percent)?;
                put(["memcached_ops", command], &[Some(hits.wrapping_add(misses).into())])?;
            }
        }
        Ok(())
    }
}

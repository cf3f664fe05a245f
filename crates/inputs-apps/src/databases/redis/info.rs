//! The answer to INFO, in collectd's naming and in shh's.

use pollard_config::plugins::databases::RedisNode;
use pollard_engine::emit::Emitter;
use pollard_engine::metrics;
use pollard_model::Naming;

use crate::text::{Fields, HitRatio};

metrics! {
    FIGURE = collectd("redis-<node>/<type>-<instance>", "uptime, memory, memory_lua, current_connections, blocked_clients, volatile_changes, total_connections, total_operations, total_bytes, expired_keys, evicted_keys, pubsub, cache_result, and one for each query.");
    RATIO = collectd("redis-<node>/percent-hitratio", "The share of look-ups in the interval that were hits.");
    RECORDS = collectd("redis-<node>/records-<database>", "Keys.");
    PROCESSOR = collectd("redis-<node>/ps_cputime-<daemon|children>", "With reportCpuUsage: microseconds of processor time.");
    CALLS = collectd("redis-<node>/<commands|redis_command_cputime>-<command>", "With reportCommandStats: calls, and their microseconds.");
    SHH_GAUGE = shh_gauge("redis.<node.><section>.<key>", "", "A key of `info` that is a level. The first node's name is left out.");
    SHH_COUNTER = shh_counter("redis.<node.><section>.<counter>", "", "Any other whole number of `info`.");
    SHH_FRACTION = shh_float("redis.<node.><section>.<fraction>", "", "Any other number of `info`.");
    SHH_ERROR = shh_gauge("redis.<node.>error", "Errors,errs", "1 when the server could not be asked.");
}

/// Each figure that is reported as it is, with its type and type instance.
const PLAIN: [(&str, [&str; 2]); 17] = [
    ("uptime_in_seconds", ["uptime", ""]),
    ("connected_clients", ["current_connections", "clients"]),
    ("connected_slaves", ["current_connections", "slaves"]),
    ("blocked_clients", ["blocked_clients", ""]),
    ("used_memory", ["memory", ""]),
    ("used_memory_lua", ["memory_lua", ""]),
    ("rdb_changes_since_last_save", ["volatile_changes", ""]),
    ("total_connections_received", ["total_connections", ""]),
    ("total_commands_processed", ["total_operations", ""]),
    ("expired_keys", ["expired_keys", ""]),
    ("evicted_keys", ["evicted_keys", ""]),
    ("pubsub_channels", ["pubsub", "channels"]),
    ("pubsub_patterns", ["pubsub", "patterns"]),
    ("total_net_input_bytes", ["total_bytes", "input"]),
    ("total_net_output_bytes", ["total_bytes", "output"]),
    ("keyspace_hits", ["cache_result", "hits"]),
    ("keyspace_misses", ["cache_result", "misses"]),
];

/// Each a section and a key.
const SHH_DEFAULT_KEYS: [(&str, &str); 5] = [
    ("clients", "connected_clients"),
    ("memory", "used_memory"),
    ("memory", "used_memory_rss"),
    ("stats", "instantaneous_ops_per_sec"),
    ("keyspace", "db0.keys"),
];

/// What shh takes for gauges, beside the keys of a database.
const SHH_GAUGE_KEYS: &str = "connected_clients blocked_clients client_longest_output_list \
    client_biggest_input_buf used_memory used_memory_rss used_memory_peak used_memory_lua \
    connected_slaves master_last_io_seconds_ago master_link_down_since_seconds \
    master_sync_in_progress master_sync_left_bytes master_sync_last_io_seconds_ago \
    instantaneous_ops_per_sec pubsub_channels pubsub_patterns latest_fork_usec";

/// Puts the values of one server's INFO.
pub(super) struct Info {
    ratio: HitRatio,
    /// shh knows one server, so only further ones have their name in its naming.
    shh_node: String,
    /// Each a section and a key.
    shh_keys: Vec<(String, String)>,
}

/// A number in a value such as `keys=1,expires=0`.
fn item<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    value.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
}

impl Info {
    pub fn new(node: &RedisNode, is_first: bool) -> Self {
        let shh_keys = match &node.info {
            None => SHH_DEFAULT_KEYS.map(|(section, key)| (section.into(), key.into())).into(),
            Some(info) => (info.iter())
                .flat_map(|(section, keys)| keys.iter().map(|key| (section.clone(), key.clone())))
                .collect(),
        };
        let shh_node = if is_first { String::new() } else { format!("{}.", node.name) };
        Self { ratio: HitRatio::default(), shh_node, shh_keys }
    }

    pub fn put_failure(&self, out: &mut Emitter) {
        out.put(&SHH_ERROR, &[&self.shh_node], 1_u64);
    }

    pub fn put(&mut self, node: &RedisNode, info: &str, out: &mut Emitter) {
        let fields = Fields::new(info.lines(), ':');
        let name = node.name.as_str();
        let count = |value, name| item(value, name)?.parse::<u64>().ok();
        for (field, [type_name, instance]) in PLAIN {
            fields.count(field).inspect(|it| out.put(&FIGURE, &[name, type_name, instance], *it));
        }
        if let [Some(hits), Some(misses)] =
            ["keyspace_hits", "keyspace_misses"].map(|it| fields.count(it))
        {
            out.put(&RATIO, &[name], self.ratio.percent(hits, misses));
        }
        for (database, value) in fields.starting_with("db") {
            count(value, "keys").inspect(|keys| out.put(&RECORDS, &[name, database], *keys));
        }
        for (who, suffix) in [("daemon", ""), ("children", "_children")] {
            let time = |mode| fields.microseconds(&format!("used_cpu_{mode}{suffix}"));
            if node.report_cpu_usage
                && let [Some(user), Some(system)] = ["user", "sys"].map(time)
            {
                out.put(&PROCESSOR, &[name, who], [user, system]);
            }
        }
        for (command, value) in
            fields.starting_with("cmdstat_").filter(|_| node.report_command_stats)
        {
            for (item, type_name) in [("calls", "commands"), ("usec", "redis_command_cputime")] {
                count(value, item).inspect(|it| out.put(&CALLS, &[name, type_name, command], *it));
            }
        }
        if out.wants(Naming::Shh) {
            self.put_shh(&fields, out);
        }
    }

    fn put_shh(&self, fields: &Fields, out: &mut Emitter) {
        for (section, key) in &self.shh_keys {
            let value = match key.split_once('.') {
                Some((field, name)) => fields.text(field).and_then(|value| item(value, name)),
                None => fields.text(key),
            };
            let value = value.unwrap_or_default();
            let words = &[&*self.shh_node, section, key];
            let is_gauge =
                key.ends_with(".keys") || SHH_GAUGE_KEYS.split(' ').any(|gauge| gauge == key);
            match (value.parse::<u64>(), value.parse::<f64>()) {
                (Ok(count), _) => {
                    out.put(if is_gauge { &SHH_GAUGE } else { &SHH_COUNTER }, words, count)
                }
                (_, Ok(number)) => out.put(&SHH_FRACTION, words, number),
                _ => {}
            }
        }
    }
}

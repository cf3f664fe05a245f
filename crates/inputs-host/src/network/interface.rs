//! Network interfaces.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::rounds::ByName;
use pollard_engine::{Context, metrics};
use pollard_host::network::netdev::{self, BYTES, DROPPED, ERRORS, PACKETS};
use pollard_host::{Host, TextFile};
use pollard_model::Naming;

metrics! {
    TRAFFIC = collectd("interface-<name>/if_<octets|packets|errors|dropped>", "Received and sent.");
    RECEIVED = counter("node_network_receive_<counter>_total{device}", "A counter of what the interface has received.");
    SENT = counter("node_network_transmit_<counter>_total{device}", "A counter of what the interface has sent.");
    SHH_BYTES = shh_counter("nif.<name>.<receive|transmit>.<bytes>", "Bytes,b", "Bytes.");
    SHH_PACKETS = shh_counter("nif.<name>.<receive|transmit>.<packets>", "Packets,pkts", "Packets.");
    SHH_ERRORS = shh_counter("nif.<name>.<receive|transmit>.<errors>", "Errors,errs", "Errors: all, and those of fifo, frame, collisions and carrier.");
    SHH_OTHER = shh_counter("nif.<name>.<receive|transmit>.<dropped|compressed|multicast>", "", "Packets of these kinds.");
}

/// Each column of /proc/net/dev in node_exporter's words and in shh's.
type Columns = [(&'static str, &'static Declared, &'static str); 8];

static RECEIVE_COLUMNS: Columns = [
    ("bytes", &SHH_BYTES, "bytes"),
    ("packets", &SHH_PACKETS, "packets"),
    ("errs", &SHH_ERRORS, "errors"),
    ("drop", &SHH_OTHER, "dropped"),
    ("fifo", &SHH_ERRORS, "errors.fifo"),
    ("frame", &SHH_ERRORS, "errors.frame"),
    ("compressed", &SHH_OTHER, "compressed"),
    ("multicast", &SHH_OTHER, "multicast"),
];
static TRANSMIT_COLUMNS: Columns = [
    ("bytes", &SHH_BYTES, "bytes"),
    ("packets", &SHH_PACKETS, "packets"),
    ("errs", &SHH_ERRORS, "errors"),
    ("drop", &SHH_OTHER, "dropped"),
    ("fifo", &SHH_ERRORS, "errors.fifo"),
    ("colls", &SHH_ERRORS, "errors.collisions"),
    ("carrier", &SHH_ERRORS, "errors.carrier"),
    ("compressed", &SHH_OTHER, "compressed"),
];

/// The input `interface`, from /proc/net/dev.
pub struct Interface {
    options: options::Interface,
    host: Host,
    dev: TextFile,
    /// For each selected interface, the one counter that /proc/net/dev lacks.
    nohandler: ByName<Option<TextFile>>,
}

impl Plugin for Interface {
    type Options = options::Interface;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let host = context.host().clone();
        Started::inline(Self {
            options,
            dev: TextFile::new(host.namespaced("net/dev")),
            host,
            nohandler: ByName::default(),
        })
    }
}

impl Input for Interface {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for netdev::Interface { name, received, sent } in netdev::interfaces(self.dev.read()?) {
            let selected = self.nohandler.get(name, || {
                let kept =
                    IgnoreList(&self.options.interfaces, self.options.ignore_selected).keeps(name);
                kept.then(|| {
                    self.host.file(format!("sys/class/net/{name}/statistics/rx_nohandler"))
                })
            });
            let Some(nohandler) = selected.as_mut().filter(|_| {
                self.options.report_inactive || received[PACKETS] > 0 || sent[PACKETS] > 0
            }) else {
                continue;
            };
            for (kind, column) in
                [("octets", BYTES), ("packets", PACKETS), ("errors", ERRORS), ("dropped", DROPPED)]
            {
                out.put(&TRAFFIC, &[name, kind], [received[column], sent[column]]);
            }
            for (metric, direction, columns, counts) in [
                (&RECEIVED, "receive", &RECEIVE_COLUMNS, received),
                (&SENT, "transmit", &TRANSMIT_COLUMNS, sent),
            ] {
                for ((counter, shh_metric, shh_counter), count) in columns.iter().zip(counts) {
                    out.put(metric, &[counter, name], count);
                    out.put(shh_metric, &[name, direction, shh_counter], count);
                }
            }
            if out.wants(Naming::Node)
                && let Ok(count) =
                    nohandler.parse("a number", |text| text.trim().parse::<u64>().ok())
            {
                out.put(&RECEIVED, &["nohandler", name], count);
            }
        }
        self.nohandler.forget_unseen();
        Ok(())
    }
}

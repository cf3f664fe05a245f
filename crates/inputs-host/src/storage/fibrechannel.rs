//! Fibre Channel adapters.

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::put_info;
use crate::host_files::directory;
use crate::name_tables::renamed;

metrics! {
    INFO = gauge("node_fibrechannel_info{fc_host}", "Always 1; further labels give the port's state, type, speed and names.");
    COUNTER = counter("node_fibrechannel_<counter>_total{fc_host}", "Frames, words and errors of the adapter.");
}

const LABELS: [&str; 10] = [
    "speed",
    "port_state",
    "port_type",
    "port_id",
    "port_name",
    "fabric_name",
    "symbolic_name",
    "supported_classes",
    "supported_speeds",
    "dev_loss_tmo",
];
const COUNTERS: &str = "dumped_frames error_frames fcp_packet_aborts invalid_crc_count=invalid_crc \
                        invalid_tx_word_count=invalid_tx_words link_failure_count=link_failure \
                        loss_of_signal_count=loss_of_signal loss_of_sync_count=loss_of_sync nos_count=nos \
                        rx_frames rx_words seconds_since_last_reset tx_frames tx_words";

/// The input `fibrechannel`, from /sys/class/fc_host.
pub struct FibreChannel {
    adapters: Directory,
}

impl Plugin for FibreChannel {
    type Options = options::FibreChannel;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { adapters: directory(context, "sys/class/fc_host") })
    }
}

impl Input for FibreChannel {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, adapter) in self.adapters.entries().map_err(unless_absent)? {
            let texts = adapter.texts(LABELS);
            let labels =
                LABELS.into_iter().zip(texts.iter().map(|text| text.trim_start_matches("0x")));
            put_info(out, &INFO, labels.chain([("fc_host", name)]));
            for (file, counter) in renamed(COUNTERS) {
                // All bits set means that the firmware does not count it.
                let count = adapter.child("statistics").number(file);
                if let Some(count) = count.filter(|count| *count < u64::MAX as f64) {
                    out.put(&COUNTER, &[counter, name], count);
                }
            }
        }
        Ok(())
    }
}

//! InfiniBand and RoCE adapters.

use std::convert::identity;

use anyhow::Result;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;

use crate::emit::put_files;
use crate::host_files::directory;

metrics! {
    INFO = gauge("node_infiniband_info{device,board_id,firmware_version,hca_type}", "Always 1.");
    STATE = gauge("node_infiniband_<state_id|physical_state_id|rate_bytes_per_second>{device,port}", "The port's state (4 is active), its link's (5 is up), and its speed.");
    COUNTER = counter("node_infiniband_<counter>_total{device,port}", "Traffic and errors of the port.");
}

const COUNTERS: &str = "link_downed link_error_recovery symbol_error VL15_dropped=vl15_dropped \
    excessive_buffer_overrun_errors local_link_integrity_errors \
    multicast_rcv_packets=multicast_packets_received multicast_xmit_packets=multicast_packets_transmitted \
    unicast_rcv_packets=unicast_packets_received unicast_xmit_packets=unicast_packets_transmitted \
    port_rcv_constraint_errors=port_constraint_errors_received \
    port_xmit_constraint_errors=port_constraint_errors_transmitted \
    port_rcv_discards=port_discards_received port_xmit_discards=port_discards_transmitted \
    port_rcv_packets=port_packets_received port_xmit_packets=port_packets_transmitted \
    port_rcv_errors=port_errors_received port_xmit_wait=port_transmit_wait \
    port_rcv_remote_physical_errors=port_receive_remote_physical_errors \
    port_rcv_switch_relay_errors=port_receive_switch_relay_errors";
/// These count words of four bytes.
const DATA: &str =
    "port_rcv_data=port_data_received_bytes port_xmit_data=port_data_transmitted_bytes";

/// The input `infiniband`, from /sys/class/infiniband.
pub struct InfiniBand {
    adapters: Directory,
}

impl Plugin for InfiniBand {
    type Options = options::InfiniBand;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { adapters: directory(context, "sys/class/infiniband") })
    }
}

impl Input for InfiniBand {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        for (name, adapter) in self.adapters.entries().map_err(unless_absent)? {
            let [board, firmware, kind] = &adapter.texts(["board_id", "fw_ver", "hca_type"]);
            out.put(&INFO, &[name, board, firmware, kind], 1.0);
            for (number, port) in adapter.child("ports").entries().into_iter().flatten() {
                let labels = &[name, number];
                put_files(
                    out,
                    &STATE,
                    labels,
                    port,
                    "state=state_id phys_state=physical_state_id",
                    identity,
                );
                put_files(out, &STATE, labels, port, "rate=rate_bytes_per_second", |gigabits| {
                    gigabits * 125e6
                });
                put_files(out, &COUNTER, labels, port.child("counters"), COUNTERS, identity);
                put_files(out, &COUNTER, labels, port.child("counters"), DATA, |words| words * 4.0);
            }
        }
        Ok(())
    }
}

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
    LIFESPAN = gauge("node_infiniband_lifespan_seconds{device,port}", "How old the hardware's counters may be.");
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
/// Of drivers from before Linux 4.5.
const LEGACY_COUNTERS: &str = "port_rcv_packets_64=legacy_packets_received \
    port_xmit_packets_64=legacy_packets_transmitted \
    port_multicast_rcv_packets=legacy_multicast_packets_received \
    port_multicast_xmit_packets=legacy_multicast_packets_transmitted \
    port_unicast_rcv_packets=legacy_unicast_packets_received \
    port_unicast_xmit_packets=legacy_unicast_packets_transmitted";
const LEGACY_DATA: &str =
    "port_rcv_data_64=legacy_data_received_bytes port_xmit_data_64=legacy_data_transmitted_bytes";
const HARDWARE_COUNTERS: &str = "duplicate_request=duplicate_requests_packets \
    implied_nak_seq_err=implied_nak_seq_errors local_ack_timeout_err=local_ack_timeout_errors \
    np_cnp_sent=np_cnp_packets_sent np_ecn_marked_roce_packets=np_ecn_marked_roce_packets_received \
    out_of_buffer=out_of_buffer_drops out_of_sequence=out_of_sequence_packets_received \
    packet_seq_err=packet_sequence_errors req_cqe_error=req_cqes_errors \
    req_cqe_flush_error=req_cqes_flush_errors req_remote_access_errors \
    req_remote_invalid_request=req_remote_invalid_request_errors resp_cqe_error=resp_cqes_errors \
    resp_cqe_flush_error=resp_cqes_flush_errors resp_local_length_error=resp_local_length_errors \
    resp_remote_access_errors rnr_nak_retry_err=rnr_nak_retry_packets_received \
    roce_adp_retrans=roce_adp_retransmits roce_adp_retrans_to=roce_adp_retransmits_timeout \
    roce_slow_restart roce_slow_restart_cnps roce_slow_restart_trans=roce_slow_restart_used \
    rp_cnp_handled=rp_cnp_packets_handled rp_cnp_ignored=rp_cnp_ignored_packets_received \
    rx_atomic_requests rx_dct_connect=rx_dct_connect_requests \
    rx_icrc_encapsulated=rx_icrc_encapsulated_errors rx_read_requests rx_write_requests";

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
                for (folder, table, factor) in [
                    ("counters", COUNTERS, 1.0),
                    ("counters", DATA, 4.0),
                    ("counters_ext", LEGACY_COUNTERS, 1.0),
                    ("counters_ext", LEGACY_DATA, 4.0),
                    ("hw_counters", HARDWARE_COUNTERS, 1.0),
                ] {
                    put_files(out, &COUNTER, labels, port.child(folder), table, |it| it * factor);
                }
                if let Some(millis) = port.number("hw_counters/lifespan") {
                    out.put(&LIFESPAN, labels, millis / 1000.0);
                }
            }
        }
        Ok(())
    }
}

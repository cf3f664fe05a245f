//! IP Virtual Server.

use std::io::ErrorKind;
use std::net::SocketAddr;

use anyhow::Result;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::network::ipvs::{self, Service, Traffic};
use pollard_host::system::namespace;
use tracing::info;

use crate::emit::unless_all_failed;
use crate::host_files::net_file;

metrics! {
    TRAFFIC = collectd("ipvs-<service>/<connections|if_packets|if_octets>-<server|total>", "Traffic of a service, such as 10.0.0.1_TCP80, and of each real server, such as 10.1.0.7_8080.");
    TOTAL = counter("node_ipvs_<counter>_total", "Connections, and incoming and outgoing packets and bytes.");
    BACKEND = gauge("node_ipvs_backend_<weight|connections_active|connections_inactive>{local_address,local_port,local_mark,proto,remote_address,remote_port}", "A real server's weight and connections.");
}

const TOTALS: [&str; 5] =
    ["connections", "incoming_packets", "outgoing_packets", "incoming_bytes", "outgoing_bytes"];
const FIGURES: [&str; 3] = ["weight", "connections_active", "connections_inactive"];

/// The input `ipvs`, from /proc/net and netlink.
pub struct Ipvs {
    totals: TextFile,
    table: TextFile,
    /// Whether netlink may tell the traffic of the host's services.
    may_ask: bool,
    has_logged: bool,
}

impl Plugin for Ipvs {
    type Options = options::Ipvs;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self {
            totals: net_file(context, "ip_vs_stats"),
            table: net_file(context, "ip_vs"),
            may_ask: namespace::shares_network(context.host()) == Some(true),
            has_logged: false,
        })
    }
}

impl Input for Ipvs {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let totals = self.totals.parse("five totals", ipvs::totals).map(|totals| {
            TOTALS
                .into_iter()
                .zip(totals)
                .for_each(|(name, total)| out.put(&TOTAL, &[name], total));
        });
        let table = self.table.read();
        let words = |address: SocketAddr| [address.ip().to_string(), address.port().to_string()];
        for (service, server, figures) in table.iter().copied().flat_map(ipvs::backends) {
            let ([address, port], mark, protocol) = match service {
                Service::Address(protocol, address) => (words(address), "", protocol),
                Service::Mark(mark) => (["", "0"].map(String::from), mark, "FWM"),
            };
            let [server, server_port] = &words(server);
            for (name, figure) in FIGURES.into_iter().zip(figures) {
                out.put(
                    &BACKEND,
                    &[name, &address, &port, mark, protocol, server, server_port],
                    figure,
                );
            }
        }
        // First, because asking netlink on a host without IPVS would load its module.
        unless_all_failed(out, [totals, table.map(drop)].map(|part| part.map_err(unless_absent)))?;
        if self.may_ask {
            match ipvs::traffic(|service, server, traffic| {
                put_traffic(out, service, server, traffic)
            }) {
                Err(error) if error.kind() == ErrorKind::PermissionDenied => self.may_ask = false,
                Err(error) => {
                    out.partly_failed(format!("asking for the services' traffic: {error}"))
                }
                Ok(()) => {}
            }
        }
        // No failure, since this input is a default and /metrics lacks nothing.
        if !self.may_ask && !std::mem::replace(&mut self.has_logged, true) {
            info!(
                "input ipvs has no series in collectd's naming: they need CAP_NET_ADMIN and hostNetwork"
            );
        }
        Ok(())
    }
}

fn put_traffic(out: &mut Emitter, service: Service, server: Option<SocketAddr>, traffic: Traffic) {
    let [connections, packets_in, packets_out, bytes_in, bytes_out] = traffic;
    let service = &match service {
        Service::Address(protocol, at) => format!("{}_{protocol}{}", at.ip(), at.port()),
        Service::Mark(mark) => format!("FWM{mark}"),
    };
    let server = &server.map_or("total".into(), |at| format!("{}_{}", at.ip(), at.port()));
    out.put(&TRAFFIC, &[service, "connections", server], connections);
    out.put(&TRAFFIC, &[service, "if_packets", server], [packets_in, packets_out]);
    out.put(&TRAFFIC, &[service, "if_octets", server], [bytes_in, bytes_out]);
}

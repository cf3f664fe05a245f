//! TCP connections by state and port.

use anyhow::Result;
use foldhash::HashMap;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::Host;
use pollard_host::network::tcp::{self, LISTEN, STATES, Socket};
use pollard_host::system::namespace;

metrics! {
    CONNECTIONS = collectd("tcpconns-<port|all><side>/tcp_connections-<state>", "Connections in this state. The side is -local or -remote.");
    ALL = gauge("node_tcp_connection_states{state}", "Connections in this state. The states tx_queued_bytes and rx_queued_bytes are the bytes that wait in all of them.");
    BY_PORT = gauge("node_tcp_port_connections{port,side,state}", "Connections in this state with a chosen local or remote port.");
}

/// In collectd's words and in node_exporter's.
pub(crate) const NAMES: [(&str, &str); STATES] = [
    ("ESTABLISHED", "established"),
    ("SYN_SENT", "syn_sent"),
    ("SYN_RECV", "syn_recv"),
    ("FIN_WAIT1", "fin_wait1"),
    ("FIN_WAIT2", "fin_wait2"),
    ("TIME_WAIT", "time_wait"),
    ("CLOSED", "close"),
    ("CLOSE_WAIT", "close_wait"),
    ("LAST_ACK", "last_ack"),
    ("LISTEN", "listen"),
    ("CLOSING", "closing"),
];

/// The input `tcpconns`, from netlink or /proc/net/tcp.
pub struct TcpConns {
    options: options::TcpConns,
    host: Host,
}

impl Plugin for TcpConns {
    type Options = options::TcpConns;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { options, host: context.host().clone() })
    }
}

impl Input for TcpConns {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let options::TcpConns { listening_ports, local_ports, remote_ports, all_ports_summary } =
            &self.options;
        let nothing_chosen =
            local_ports.is_empty() && remote_ports.is_empty() && !all_ports_summary;
        let Sockets { sockets, queued } = self.sockets()?;
        for (state, bytes) in ["tx_queued_bytes", "rx_queued_bytes"].into_iter().zip(queued) {
            out.put(&ALL, &[state], bytes);
        }
        let by_listener = listening_ports.unwrap_or(nothing_chosen);
        let listeners =
            sockets.iter().filter(|it| by_listener && it.state == LISTEN).map(|it| &it.local_port);
        let zero = |port: &u16| (*port, [0_u64; STATES]);
        let mut local: HashMap<_, _> = local_ports.iter().chain(listeners).map(zero).collect();
        let mut remote: HashMap<_, _> = remote_ports.iter().map(zero).collect();
        let mut all = [0_u64; STATES];
        for socket in &sockets {
            let tables = [
                Some(&mut all),
                local.get_mut(&socket.local_port),
                remote.get_mut(&socket.remote_port),
            ];
            let state = usize::from(socket.state).wrapping_sub(1);
            tables
                .into_iter()
                .filter_map(|counts| counts?.get_mut(state))
                .for_each(|count| *count += 1);
        }
        for ((state, node_state), count) in NAMES.into_iter().zip(all) {
            out.put(&ALL, &[node_state], count);
            if *all_ports_summary {
                out.put(&CONNECTIONS, &["all", "", state], count);
            }
        }
        for (side, ports) in [("-local", local), ("-remote", remote)] {
            for (port, counts) in ports {
                let port = &port.to_string();
                for ((state, node_state), count) in NAMES.into_iter().zip(counts) {
                    out.put(&CONNECTIONS, &[port, side, state], count);
                    out.put(&BY_PORT, &[port, &side[1..], node_state], count);
                }
            }
        }
        Ok(())
    }
}

#[derive(Default)]
struct Sockets {
    sockets: Vec<Socket>,
    /// Bytes that wait to be sent and read.
    queued: [u64; 2],
}

impl Sockets {
    fn add(&mut self, socket: Socket, queues: [u64; 2]) {
        // A listener's queues count connections.
        if socket.state != LISTEN {
            self.queued = [0, 1].map(|side| self.queued[side].saturating_add(queues[side]));
        }
        self.sockets.push(socket);
    }
}

impl TcpConns {
    /// From the tables in /proc where netlink would show another namespace, or is not there.
    fn sockets(&self) -> Result<Sockets> {
        let mut found = Sockets::default();
        if namespace::shares_network(&self.host) == Some(true)
            && tcp::from_netlink_with_queues(|socket, queues| found.add(socket, queues)).is_ok()
        {
            return Ok(found);
        }
        found = Sockets::default();
        let mut read =
            |table| tcp::from_table(&self.host, table, |it, queues| found.add(it, queues));
        read("net/tcp").map_err(unless_absent)?;
        match read("net/tcp6") {
            Err(error) if !error.is_absent() => Err(error.into()),
            _ => Ok(found),
        }
    }
}

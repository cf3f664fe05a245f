//! Each pod's TCP connections, from the network namespace of one of its processes.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use pollard_config::plugins::cgroups::{self as options, Cgroups};
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Agent, Context, metrics};
use pollard_host::cgroup::{Hierarchies, NetworkNamespace};
use pollard_host::network::tables;
use pollard_host::network::tcp::{self, STATES};

use super::pods::NamedPods;
use super::subject::Name;
use crate::network::tcpconns::NAMES;

metrics! {
    CONNECTIONS = collectd("k8s_pod-<name>/tcp_connections-<state>", "Connections in this state, over IPv4 and IPv6.");
    SEGMENTS = collectd("k8s_pod-<name>/total_events-tcp_<outsegs|retranssegs>", "Segments sent, and sent again.");
    BY_STATE = gauge("container_network_<tcp|tcp6>_usage_total{tcp_state}", "Connections in this state.");
    ADVANCED = gauge("container_network_advance_tcp_stats_total{tcp_state}", "Segments sent (outsegs) and sent again (retranssegs). They count up, though cAdvisor calls them a gauge.");
}

/// The input `pod_tcp`.
pub struct PodTcp {
    options: Cgroups,
    agent: Arc<Agent>,
    tree: Option<Hierarchies>,
    pods: NamedPods,
}

// Apart, because the kernel goes through all of the node's sockets for each table.
impl Plugin for PodTcp {
    type Options = options::PodTcp;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        ensure!(context.agent.pods.is_watched(), "pods are known only in a cluster");
        let options = options.pods.as_cgroups();
        Started::apart(Self {
            options,
            agent: context.agent.clone(),
            tree: None,
            pods: NamedPods::default(),
        })
    }
}

impl Input for PodTcp {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let host = &self.agent.settings.host;
        let tree = match &mut self.tree {
            Some(tree) => tree,
            none => none.insert(Hierarchies::locate(host).map_err(unless_absent)?),
        };
        self.pods.follow(&self.agent.pods, tree, &self.options, Instant::now());
        self.pods.read_networks(host, |name, network| put_pod(out, name, network));
        Ok(())
    }
}

fn put_pod(out: &mut Emitter, name: &Name, network: &NetworkNamespace) -> Option<()> {
    let mut snmp = String::new();
    if network.read_file("net/snmp", &mut snmp).is_none() {
        // Without this file too, the process has ended.
        network.open("net/dev")?;
    }
    for (protocol, field, value) in tables::protocol_fields(&snmp) {
        if let ("Tcp", "OutSegs" | "RetransSegs", Ok(count)) =
            (protocol, field, value.parse::<u64>())
        {
            let field = &field.to_lowercase();
            out.put_in(&name.labels, &SEGMENTS, &[&name.instance, field], count);
            out.put_in(&name.cadvisor, &ADVANCED, &[field], count);
        }
    }
    let mut both = [0; STATES];
    for table in ["tcp", "tcp6"] {
        let Some(counts) = count_states(network, table) else { continue };
        for (index, (_, state)) in NAMES.into_iter().enumerate() {
            both[index] += counts[index];
            out.put_in(&name.cadvisor, &BY_STATE, &[table, &state.replace('_', "")], counts[index]);
        }
    }
    for ((state, _), count) in NAMES.into_iter().zip(both) {
        out.put_in(&name.labels, &CONNECTIONS, &[&name.instance, state], count);
    }
    Some(())
}

fn count_states(network: &NetworkNamespace, table: &str) -> Option<[u64; STATES]> {
    let mut counts = [0; STATES];
    let file = network.open(&format!("net/{table}"))?;
    let count = |socket: tcp::Socket, _| {
        counts
            .get_mut(usize::from(socket.state).wrapping_sub(1))
            .into_iter()
            .for_each(|it| *it += 1);
    };
    tcp::from_file(file, count).ok().map(|()| counts)
}

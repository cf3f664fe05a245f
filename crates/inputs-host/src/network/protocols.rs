//! Counters of IP, ICMP, TCP and UDP.

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::TextFile;
use pollard_host::network::tables;
use pollard_model::{Naming, Value};

use crate::emit::unless_all_failed;
use crate::host_files::net_file;

metrics! {
    COUNTER = collectd("protocols-<protocol>/protocol_counter-<field>", "A field of /proc/net/snmp or netstat.");
    FIELD = untyped("node_netstat_<protocol>_<field>", "A field of /proc/net/snmp, snmp6 or netstat.");
}

/// The input `protocols`, from /proc/net/snmp, snmp6 and netstat.
pub struct Protocols {
    options: options::Protocols,
    snmp: TextFile,
    netstat: TextFile,
    snmp6: TextFile,
    selector: String,
}

impl Plugin for Protocols {
    type Options = options::Protocols;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            snmp: net_file(context, "snmp"),
            netstat: net_file(context, "netstat"),
            snmp6: net_file(context, "snmp6"),
            selector: String::new(),
        })
    }
}

impl Input for Protocols {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let options::Protocols { values, ignore_selected } = &self.options;
        let collectd = out.wants(Naming::Collectd);
        let node = out.wants(Naming::Node);
        let texts = [self.snmp.read(), self.netstat.read()];
        let mut put = |(protocol, field, value): (&str, &str, &str), in_collectd: bool| {
            let in_node =
                node && ((!values.is_empty() && !ignore_selected) || is_exported(protocol, field));
            if !in_node && !in_collectd {
                return;
            }
            self.selector.clear();
            self.selector.extend([protocol, ":", field]);
            // Tcp:MaxConn is -1.
            let value =
                value.parse::<u64>().map(Value::from).or(value.parse::<i64>().map(Value::from));
            if let Ok(value) = value
                && IgnoreList(values, *ignore_selected).keeps(&self.selector)
            {
                if in_collectd {
                    out.put(&COUNTER, &[protocol, field], value);
                }
                if in_node {
                    out.put(&FIELD, &[protocol, field], value);
                }
            }
        };
        for text in texts.iter().flatten() {
            tables::protocol_fields(text).for_each(|field| put(field, collectd));
        }
        if node {
            let snmp6 = self.snmp6.read().unwrap_or_default();
            tables::protocol_fields6(snmp6).for_each(|field| put(field, false));
        }
        unless_all_failed(out, texts.map(|text| text.map(drop).map_err(unless_absent)))
    }
}

/// node_exporter's default choice of fields.
fn is_exported(protocol: &str, field: &str) -> bool {
    matches!(
        (protocol, field),
        (_, "InErrors" | "InErrs")
            | ("Ip", "Forwarding")
            | ("Ip6" | "IpExt", "InOctets" | "OutOctets")
            | ("Icmp" | "Icmp6", "InMsgs" | "OutMsgs")
            | (
                "Tcp",
                "ActiveOpens"
                    | "PassiveOpens"
                    | "CurrEstab"
                    | "InSegs"
                    | "OutSegs"
                    | "OutRsts"
                    | "RetransSegs"
            )
            | ("TcpExt", "ListenDrops" | "ListenOverflows" | "TCPSynRetrans" | "TCPTimeouts")
            | (
                "TcpExt",
                "SyncookiesFailed"
                    | "SyncookiesRecv"
                    | "SyncookiesSent"
                    | "TCPOFOQueue"
                    | "TCPRcvQDrop"
            )
            | (
                "Udp" | "Udp6",
                "InDatagrams" | "OutDatagrams" | "NoPorts" | "RcvbufErrors" | "SndbufErrors"
            )
    )
}

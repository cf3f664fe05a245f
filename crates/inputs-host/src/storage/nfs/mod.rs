//! The NFS client and server.

mod procedures;

use anyhow::Result;
use pollard_config::plugins::storage as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::{TextFile, text};
use procedures::{V2, V3, V4_CLIENT, V4_OPERATIONS, V4_SERVER};

use crate::host_files::net_file;
use crate::name_tables::named;

metrics! {
    CALLS = collectd("nfs-v<version><client|server>/nfs_procedure-<name>", "Calls of this procedure.");
    REQUESTS = counter("node_<nfs|nfsd>_requests_total{proto,method}", "Calls of this procedure; proto is the version of NFS.");
    TOTAL = counter("node_<nfs|nfsd>_<counter>_total", "Connections, calls, retransmissions, bytes, and uses of the reply cache.");
    CLIENT_PACKETS = counter("node_nfs_packets_total{protocol}", "Packets of the client.");
    SERVER_PACKETS = counter("node_nfsd_packets_total{proto}", "Packets of the server.");
    ERRORS = counter("node_nfsd_rpc_errors_total{error}", "Calls that the server refused.");
    SERVER_GAUGE = gauge("node_nfsd_<server_threads|read_ahead_cache_size_blocks>", "The server's threads, and its read-ahead cache.");
}

/// File, row, the metric, and the names of the row's columns.
static COLUMNS: [(&str, &str, &Declared, &str); 13] = [
    ("nfs", "net", &CLIENT_PACKETS, "- udp tcp"),
    ("nfs", "net", &TOTAL, "- - - connections"),
    ("nfs", "rpc", &TOTAL, "rpcs rpc_retransmissions rpc_authentication_refreshes"),
    ("nfsd", "net", &SERVER_PACKETS, "- udp tcp"),
    ("nfsd", "net", &TOTAL, "- - - connections"),
    ("nfsd", "rpc", &TOTAL, "server_rpcs"),
    ("nfsd", "rpc", &ERRORS, "- - fmt auth cInt"),
    ("nfsd", "rc", &TOTAL, "reply_cache_hits reply_cache_misses reply_cache_nocache"),
    ("nfsd", "fh", &TOTAL, "file_handles_stale"),
    ("nfsd", "io", &TOTAL, "disk_bytes_read disk_bytes_written"),
    ("nfsd", "th", &SERVER_GAUGE, "server_threads"),
    ("nfsd", "ra", &SERVER_GAUGE, "read_ahead_cache_size_blocks"),
    ("nfsd", "ra", &TOTAL, "- - - - - - - - - - - read_ahead_cache_not_found"),
];

/// The input `nfs`, from /proc/net/rpc.
pub struct Nfs {
    options: options::Nfs,
    client: TextFile,
    server: TextFile,
}

impl Plugin for Nfs {
    type Options = options::Nfs;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            options,
            client: net_file(context, "rpc/nfs"),
            server: net_file(context, "rpc/nfsd"),
        })
    }
}

impl Input for Nfs {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let texts = match (self.client.read(), self.server.read()) {
            (Err(error), Err(_)) => return Err(unless_absent(error)),
            (client, server) => [client, server].map(Result::unwrap_or_default),
        };
        let options::Nfs { report_v2, report_v3, report_v4 } = self.options;
        for ((file, side), text) in [("nfs", "client"), ("nfsd", "server")].into_iter().zip(texts) {
            for (row, values) in text::rows(text) {
                let of_row = COLUMNS
                    .iter()
                    .filter(|(in_file, in_row, ..)| *in_file == file && *in_row == row);
                for (_, _, metric, names) in of_row {
                    for (name, value) in named(names, values.clone()) {
                        let is_of_both = std::ptr::eq(*metric, &TOTAL);
                        out.put(metric, &[file, name][usize::from(!is_of_both)..], value);
                    }
                }
                if row == "wdeleg_getattr" && report_v4 {
                    let calls = values.clone().next().unwrap_or(0);
                    out.put(&REQUESTS, &[file, "4", "WdelegGetattr"], calls);
                }
                let (version, names) = match (row, side) {
                    ("proc2", _) if report_v2 => ("2", V2),
                    ("proc3", _) if report_v3 => ("3", V3),
                    ("proc4", "client") if report_v4 => ("4", V4_CLIENT),
                    ("proc4", _) if report_v4 => ("4", V4_SERVER),
                    ("proc4ops", _) if report_v4 => ("4", V4_OPERATIONS),
                    _ => continue,
                };
                // The first number says how many follow.
                for (name, calls) in named(names.collectd, values.clone().skip(1)) {
                    out.put(&CALLS, &[version, side, name], calls);
                }
                for (name, calls) in named(names.node, values.skip(1)) {
                    out.put(&REQUESTS, &[file, version, name], calls);
                }
            }
        }
        Ok(())
    }
}

//! Host names and addresses.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use tokio::net::lookup_host;

/// `host:port`, with an IPv6 address in brackets.
pub fn address(host: &str, port: u16) -> String {
    let host = bare(host);
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

pub(crate) fn bare(host: &str) -> &str {
    host.trim_start_matches('[').trim_end_matches(']')
}

/// At least one address. Nothing is cached, so a service that moves is found again.
pub async fn resolve(host: &str, port: u16) -> Result<Vec<SocketAddr>> {
    let found = lookup_host((bare(host), port)).await;
    let found: Vec<_> = found.with_context(|| format!("unknown host name {host}"))?.collect();
    anyhow::ensure!(!found.is_empty(), "the host name {host} has no address");
    Ok(found)
}

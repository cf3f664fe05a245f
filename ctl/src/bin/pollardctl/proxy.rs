//! `HTTPS_PROXY` and `NO_PROXY` as kubectl reads them. kube knows only some of their forms.

use std::env;
use std::net::IpAddr;

use anyhow::{Context, Result};
use http::Uri;
use kube::Config;

/// The first that is not empty counts.
const NO_PROXY: [&str; 2] = ["NO_PROXY", "no_proxy"];

/// Takes out the entries for which kube would refuse the whole kubeconfig, such as the empty one
/// after a trailing comma.
///
/// # Safety
///
/// The process must have no other thread.
pub unsafe fn tidy_environment() {
    for name in NO_PROXY {
        let Ok(list) = env::var(name) else { continue };
        let entries = list.split(',').map(str::trim);
        let is_readable = |entry: &&str| {
            network(entry).is_some() || entry.parse::<Uri>().is_ok_and(|uri| uri.host().is_some())
        };
        let tidy = match entries.clone().any(|entry| entry == "*") {
            true => "*".to_owned(),
            false => Vec::from_iter(entries.filter(is_readable)).join(","),
        };
        // SAFETY: the caller has no other thread that could read the environment.
        unsafe { env::set_var(name, tidy) };
    }
}

/// Corrects the proxy that kube has chosen.
pub fn settle(config: &mut Config) -> Result<()> {
    let list = NO_PROXY.iter().find_map(|name| env::var(name).ok().filter(|it| !it.is_empty()));
    if list.unwrap_or_default().split(',').any(|entry| exempts(entry, &config.cluster_url)) {
        config.proxy_url = None;
    }
    if let Some(proxy) = config.proxy_url.as_mut().filter(|proxy| proxy.scheme().is_none()) {
        *proxy = format!("http://{proxy}").parse().context("the proxy's address is not valid")?;
    }
    Ok(())
}

/// An address, and how many of its bits count.
fn network(entry: &str) -> Option<(IpAddr, u32)> {
    let (address, bits) = entry.split_once('/').map_or((entry, None), |(a, b)| (a, Some(b)));
    let address: IpAddr = address.trim_matches(['[', ']']).parse().ok()?;
    let all = if address.is_ipv4() { 32 } else { 128 };
    let bits = bits.map_or(Some(all), |bits| bits.parse().ok())?;
    (bits <= all).then_some((address, bits))
}

fn exempts(entry: &str, server: &Uri) -> bool {
    let host = server.host().unwrap_or_default().to_ascii_lowercase();
    if let Some((start, bits)) = network(entry) {
        let equal_bits = match (start, network(&host)) {
            (IpAddr::V4(a), Some((IpAddr::V4(b), _))) => {
                (a.to_bits() ^ b.to_bits()).leading_zeros()
            }
            (IpAddr::V6(a), Some((IpAddr::V6(b), _))) => {
                (a.to_bits() ^ b.to_bits()).leading_zeros()
            }
            _ => return false,
        };
        return equal_bits >= bits;
    }
    let Ok(entry) = entry.to_ascii_lowercase().parse::<Uri>() else { return false };
    let name = entry.host().unwrap_or_default().trim_start_matches('*');
    // A name stands for its subdomains too, and with a leading dot for those alone.
    let is_named = host == name || host.ends_with(&format!(".{}", name.trim_start_matches('.')));
    is_named && entry.port_u16().is_none_or(|port| port == server.port_u16().unwrap_or(443))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_exempts_what_it_does_for_kubectl() {
        for (entry, server, is_exempt) in [
            ("example.com", "api.EXAMPLE.com", true),
            ("example.com", "myexample.com", false),
            ("*.example.com", "example.com", false),
            (".example.com:443", "api.example.com", true),
            ("10.0.0.1:6443", "10.0.0.1:6443", true),
            ("10.0.0.1:6443", "10.0.0.1", false),
            ("10.0.0.0/9", "10.128.0.1", false),
            ("fd00::/8", "[fd12::1]:6443", true),
            ("fd00::2", "[fd00::1]", false),
            ("0.0.0.0/0", "[fd00::1]", false),
            ("", "example.com", false),
        ] {
            let url = format!("https://{server}").parse().unwrap();
            assert_eq!(exempts(entry, &url), is_exempt, "{entry} for {server}");
        }
    }
}

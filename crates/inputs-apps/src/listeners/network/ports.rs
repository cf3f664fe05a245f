//! Binds the addresses that the options list.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use pollard_config::plugins::listeners::Listener;
use pollard_model::wire::network::Opener;
use pollard_net::{self as net, UdpOptions, UdpPort};

const BUFFER_BYTES: usize = 8 << 20;

/// All that decides which ports are bound.
pub(super) fn addresses(listeners: &[Listener]) -> Vec<String> {
    let address =
        |Listener { host, port, interface, .. }: &Listener| format!("{host} {port} {interface:?}");
    listeners.iter().map(address).collect()
}

/// A port for each address of each listener, with that listener's index. A name needs only one
/// address that works.
pub(super) async fn bind_all(listeners: &[Listener]) -> Result<Vec<(UdpPort, usize)>> {
    let mut ports = Vec::new();
    for (index, listener) in listeners.iter().enumerate() {
        let shares_port = listeners.iter().filter(|other| other.port == listener.port).count() > 1;
        let before = ports.len();
        let mut outcome = Ok(());
        for address in net::resolve(&listener.host, listener.port).await? {
            outcome = bind(address, listener, shares_port).map(|port| ports.push((port, index)));
        }
        if ports.len() == before {
            let address = net::address(&listener.host, listener.port);
            outcome.with_context(|| format!("cannot listen on {address}"))?;
        }
    }
    Ok(ports)
}

/// What checks and decrypts a listener's datagrams.
pub(super) fn opener(listener: &Listener) -> Result<Opener> {
    let auth_file = listener.auth_file.as_ref().map(|file| file.expose());
    let opener = Opener::new(listener.security_level.into(), auth_file);
    ensure!(opener.user_count() != Some(0), "authFile has no line of the form user: password");
    Ok(opener)
}

fn bind(address: SocketAddr, listener: &Listener, shares_port: bool) -> Result<UdpPort> {
    let options = UdpOptions {
        buffer_bytes: BUFFER_BYTES,
        interface: listener.interface.as_deref(),
        // The other listener may want IPv4.
        only_v6: Some(shares_port),
        joins_group: true,
    };
    UdpPort::bind(address, options)
}

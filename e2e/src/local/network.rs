//! The cluster's private network: a bridge at the control plane, a link to each node, and no route out.

use super::{NODES, cgroups::mount};
use crate::process::Run;
use anyhow::Result;
use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use std::fs::File;
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::path::Path;
use std::process::Command;
use std::{io, thread};

/// The control plane's network namespace. Each node's has the node's name.
pub const CONTROL: &str = "control";
pub const CONTROL_ADDRESS: &str = "10.77.0.1";
pub const API_PORT: u16 = 6443;
pub const SERVICES: &str = "10.79.0.0/16";
pub const API_SERVICE_ADDRESS: &str = "10.79.0.1";
pub const ALL_PODS: &str = "10.78.0.0/16";

fn number(node: &str) -> usize {
    NODES.iter().position(|name| *name == node).unwrap_or_default() + 2
}

pub fn node_address(node: &str) -> String {
    format!("10.77.0.{}", number(node))
}

pub fn pods_of(node: &str) -> String {
    format!("10.78.{}.0/24", number(node))
}

/// Creates the namespaces. They are named under a private /run, so they end with our mount namespace.
pub fn create() -> Result<()> {
    mount("tmpfs", "mode=755", Path::new("/run"))?;
    let ip = |namespace: &str, script: &str| {
        Command::new("ip").args(["-n", namespace, "-batch", "-"]).run_with(script)
    };
    let route_to_pods =
        |node: &str| format!("route add {} via {}\n", pods_of(node), node_address(node));
    for name in NODES.into_iter().chain([CONTROL]) {
        Command::new("ip").args(["netns", "add", name]).run()?;
        ip(name, "link set lo up")?;
    }
    ip(
        CONTROL,
        &format!(
            "link add lan type bridge\naddress add {CONTROL_ADDRESS}/24 dev lan\nlink set lan up"
        ),
    )?;
    for node in NODES {
        let link = format!(
            "link add {node} type veth peer name eth0 netns {node}\nlink set {node} master lan up\n"
        );
        ip(CONTROL, &(link + &route_to_pods(node)))?;
        let mut script =
            format!("address add {}/24 dev eth0\nlink set eth0 up\n", node_address(node));
        // The control plane forwards nothing; kube-proxy only needs Service addresses to have some route.
        script += &format!("route add default via {CONTROL_ADDRESS}\n");
        script.extend(NODES.into_iter().filter(|other| *other != node).map(route_to_pods));
        ip(node, &script)?;
    }
    Ok(())
}

/// A command in a network namespace.
pub fn command(namespace: &str, program: &Path) -> Command {
    let mut command = Command::new("nsenter");
    command.arg(format!("--net=/run/netns/{namespace}")).arg(program);
    command
}

/// Relays a free port on this machine's loopback to the API server, and returns that port.
pub fn relay_to_api_server() -> Result<u16> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let port = listener.local_addr()?.port();
    let control = File::open(format!("/run/netns/{CONTROL}"))?;
    thread::spawn(move || -> io::Result<()> {
        // The listener stays where it was made; this thread's new sockets are on the other side.
        move_into_link_name_space(control.as_fd(), Some(LinkNameSpaceType::Network))?;
        for outside in listener.incoming().flatten() {
            if let Ok(inside) = TcpStream::connect((Ipv4Addr::LOCALHOST, API_PORT)) {
                pump(outside.try_clone()?, inside.try_clone()?);
                pump(inside, outside);
            }
        }
        Ok(())
    });
    Ok(port)
}

fn pump(mut from: TcpStream, mut to: TcpStream) {
    thread::spawn(move || {
        let _ = to.set_nodelay(true);
        let _ = io::copy(&mut from, &mut to);
        let _ = to.shutdown(Shutdown::Both);
    });
}

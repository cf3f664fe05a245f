//! The cluster's DNS: dnsmasq, with a hosts file that follows the Services.

use super::network::{self, CONTROL, CONTROL_ADDRESS};
use super::{file_flag, log, state};
use crate::cluster::{Client, items};
use crate::process::Daemon;
use anyhow::Result;
use rustix::process::{Pid, Signal, kill_process};
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

/// Serves until the cluster ends. While the API server is down, the last answers stand.
pub fn serve(client: Client) -> Result<()> {
    let file = state().join("hosts");
    let mut served = hosts(&client)?;
    fs::write(&file, &served)?;
    let mut command = network::command(CONTROL, Path::new("dnsmasq"));
    command.args([
        "--no-daemon",
        "--conf-file=/dev/null",
        "--no-resolv",
        "--no-hosts",
        "--local=/#/",
    ]);
    command.args([format!("--listen-address={CONTROL_ADDRESS}"), file_flag("addn-hosts", "hosts")]);
    let dnsmasq = Daemon::start(&mut command, &log("dnsmasq"))?;
    thread::spawn(move || {
        loop {
            thread::sleep(Duration::from_millis(500));
            if let Some(current) = hosts(&client).ok().filter(|current| *current != served)
                && fs::write(&file, &current).is_ok()
                && kill_process(Pid::from_child(&dnsmasq.child), Signal::HUP).is_ok()
            {
                served = current;
            }
        }
    });
    Ok(())
}

fn hosts(client: &Client) -> Result<String> {
    let mut hosts = String::new();
    let mut add = |address: Option<&str>, name: String, namespace: Option<&str>| {
        if let Some((address, namespace)) =
            address.filter(|address| *address != "None").zip(namespace)
        {
            hosts += &format!("{address} {name}.{namespace}.svc.cluster.local\n");
        }
    };
    for service in client.list("/api/v1/services")? {
        let name = service["metadata"]["name"].as_str().unwrap_or_default();
        add(
            service["spec"]["clusterIP"].as_str(),
            name.into(),
            service["metadata"]["namespace"].as_str(),
        );
    }
    for slice in client.list(
        "/apis/discovery.k8s.io/v1/endpointslices?labelSelector=service.kubernetes.io/headless",
    )? {
        let service =
            slice["metadata"]["labels"]["kubernetes.io/service-name"].as_str().unwrap_or_default();
        let namespace = slice["metadata"]["namespace"].as_str();
        for endpoint in items(&slice["endpoints"])
            .iter()
            .filter(|endpoint| endpoint["conditions"]["ready"] == true)
        {
            let address = endpoint["addresses"][0].as_str();
            add(address, service.into(), namespace);
            if let Some(host) = endpoint["hostname"].as_str() {
                add(address, format!("{host}.{service}"), namespace);
            }
        }
    }
    Ok(hosts)
}

//! An input's options for one pod: its address is the default, and its placeholders are filled in.

use std::net::{IpAddr, Ipv4Addr};

use serde_json::{Value, json};

use super::servers::{Address, Entries, Servers, is_on_the_node};
use crate::unknown;

/// How each placeholder starts.
pub(super) const PLACEHOLDER: &str = "{pod.";

/// What placeholders stand for.
pub struct PodFacts<'a> {
    pub name: &'a str,
    pub namespace: &'a str,
    pub ip: IpAddr,
    /// The number of the container port that has this name.
    pub port: &'a dyn Fn(&str) -> Option<u16>,
}

impl PodFacts<'static> {
    /// Stands for any pod while options are checked.
    pub(super) const EXAMPLE: Self = Self {
        name: "pod",
        namespace: "namespace",
        ip: IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)),
        port: &|name| is_port_name(name).then_some(1),
    };
}

fn is_port_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    (1..=15).contains(&name.len()) && name.chars().all(is_allowed)
}

impl Servers {
    /// The error says what the pod lacks, or which placeholder is wrong.
    pub fn options_for(&self, options: &Value, pod: &PodFacts) -> Result<Value, String> {
        let mut options = options.clone();
        if let (Entries::List(list), Address::Host(_)) = (self.entries, self.address)
            && options.get(list).is_none()
        {
            options[list] = json!([{"name": ""}]);
        }
        for entry in self.each_mut(&mut options) {
            let has_address = entry.get("socket").is_some() || !self.addresses(entry).is_empty();
            match self.address {
                Address::Host([field, ..]) if !has_address => entry[field] = json!(pod.ip),
                Address::Hosts(field) if !has_address => entry[field] = json!([pod.ip]),
                _ => {}
            }
            if let Some(port) = entry["port"].as_str() {
                let filled = pod.fill(port)?;
                entry["port"] = json!(filled.parse().or_else(|_| pod.port_named(&filled))?);
            }
        }
        pod.fill_all(&mut options)?;
        Ok(options)
    }

    /// A host such as `localhost`, at which the node's server would answer in place of the pod's.
    /// An address that names the pod is left out, as that of an exporter which probes it.
    pub fn host_on_the_node(&self, options: &Value, pod: &PodFacts) -> Option<String> {
        let names_the_pod =
            |address: &&str| address.contains("{pod.ip}") || address.contains("{pod.name}");
        let is_the_pods = |host: &str| host.trim_matches(['[', ']']).parse() == Ok(pod.ip);
        let addresses = self.each(options).into_iter().flat_map(|(_, entry)| self.addresses(entry));
        let addresses = addresses.filter(|address| !names_the_pod(address));
        let mut hosts = addresses.filter_map(|address| self.host_in(&pod.fill(address).ok()?));
        hosts.find(|host| is_on_the_node(host) && !is_the_pods(host))
    }

    /// Whether an entry has something that only a pod can fill in.
    pub(super) fn needs_a_pod(&self, entry: &Value) -> bool {
        let has_placeholder = |address: &&str| address.contains(PLACEHOLDER);
        entry["port"].is_string() || self.addresses(entry).iter().any(has_placeholder)
    }
}

impl PodFacts<'_> {
    fn port_named(&self, name: &str) -> Result<u16, String> {
        (self.port)(name).ok_or_else(|| match is_port_name(name) {
            true => format!("the pod has no port named {name:?}"),
            false => format!("{name:?} cannot be a port's name"),
        })
    }

    fn fill_all(&self, value: &mut Value) -> Result<(), String> {
        match value {
            Value::String(text) => *text = self.fill(text)?,
            Value::Array(items) => items.iter_mut().try_for_each(|item| self.fill_all(item))?,
            // A secret's text stays as it is.
            Value::Object(fields) if !fields.contains_key("resolved") => {
                fields.values_mut().try_for_each(|field| self.fill_all(field))?
            }
            _ => {}
        }
        Ok(())
    }

    fn fill(&self, text: &str) -> Result<String, String> {
        let text = text.replace("[{pod.ip}]", "{pod.ip}");
        let mut pieces = text.split(PLACEHOLDER);
        let mut filled = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (name, after) = piece.split_once('}').ok_or("a placeholder lacks its }")?;
            let needs_brackets = filled.ends_with("://") || after.starts_with(':');
            let value = match (name, name.strip_prefix("port.")) {
                ("ip", _) if self.ip.is_ipv6() && needs_brackets => format!("[{}]", self.ip),
                ("ip", _) => self.ip.to_string(),
                ("name", _) => self.name.to_owned(),
                ("namespace", _) => self.namespace.to_owned(),
                (_, Some(port)) => self.port_named(port)?.to_string(),
                _ => {
                    let problem = unknown("field of a pod", name, ["ip", "name", "namespace"]);
                    let known = "{pod.ip}, {pod.name}, {pod.namespace} and {pod.port.NAME}";
                    return Err(format!("{problem} (there are {known})"));
                }
            };
            filled.extend([&value, after]);
        }
        Ok(filled)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plugins::Plugin;

    fn for_pod(plugin: &str, ip: &str, options: Value) -> Result<Value, String> {
        let port = &|name: &str| (name == "web").then_some(8080);
        let pod = PodFacts { name: "a", namespace: "shop", ip: ip.parse().unwrap(), port };
        Plugin::named(plugin).unwrap().servers.unwrap().options_for(&options, &pod)
    }

    #[test]
    fn the_host_defaults_to_the_pod_and_a_port_may_be_named() {
        let plain = for_pod("redis", "fd00::1", json!({}));
        assert_eq!(plain, Ok(json!({"nodes": [{"name": "", "host": "fd00::1"}]})));
        for port in ["web", "{pod.port.web}", "8080"] {
            let named = for_pod("chrony", "10.0.0.1", json!({"port": port}));
            assert_eq!(named, Ok(json!({"port": 8080, "host": "10.0.0.1"})));
        }
        let lacking = for_pod("chrony", "10.0.0.1", json!({"port": "ntp"}));
        assert_eq!(lacking, Err("the pod has no port named \"ntp\"".into()));
    }

    #[test]
    fn the_nodes_loopback_is_found_unless_the_address_names_the_pod() {
        let ip = "10.0.0.1".parse().unwrap();
        let pod = PodFacts { name: "a", namespace: "shop", ip, port: &|_| Some(80) };
        for (plugin, options, host) in [
            ("redis", json!({}), None),
            ("redis", json!({"nodes": [{"host": "far"}, {"host": "::1"}]}), Some("::1")),
            ("nginx", json!({"url": "http://localhost:{pod.port.web}/"}), Some("localhost")),
            ("nginx", json!({"url": "http://localhost:9115/probe?target={pod.ip}"}), None),
        ] {
            let servers = Plugin::named(plugin).unwrap().servers.unwrap();
            assert_eq!(servers.host_on_the_node(&options, &pod).as_deref(), host, "{options}");
        }
    }

    #[test]
    fn only_ipv6_gets_brackets_and_a_secret_is_left_alone() {
        let secret = json!({"resolved": "{pod.x"});
        for (ip, url, filled) in [
            ("fd00::1", "http://{pod.ip}/{pod.name}", "http://[fd00::1]/a"),
            ("fd00::1", "http://[{pod.ip}]:{pod.port.web}", "http://[fd00::1]:8080"),
            ("fd00::1", "http://h/?t={pod.ip}&n={pod.namespace}", "http://h/?t=fd00::1&n=shop"),
            ("10.0.0.1", "http://[{pod.ip}]:1", "http://10.0.0.1:1"),
        ] {
            let options = for_pod("nginx", ip, json!({"url": url, "password": secret}));
            assert_eq!(options, Ok(json!({"url": filled, "password": secret})));
        }
    }
}

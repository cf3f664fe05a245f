//! Where an input's options name its servers. That decides whether it can follow pods, and whether
//! every node would ask the same server.

use std::net::IpAddr;

use serde_json::{Value, json};
use url::Url;

use crate::schema::FORMAT;
use crate::{FieldPath, Step};

/// How one input's options name its servers.
#[derive(Clone, Copy, Debug)]
pub struct Servers {
    pub entries: Entries,
    pub address: Address,
    /// Whether an entry is meant to run on many nodes, as a round trip's measurement is.
    pub suits_every_node: fn(&Value) -> bool,
}

/// Where the options of each server are.
#[derive(Clone, Copy, Debug)]
pub enum Entries {
    /// There is one server, and its options are the input's.
    One,
    /// In the list of this name.
    List(&'static str),
    /// In the mapping of this name.
    Named(&'static str),
}

/// Where in an entry the server's address is.
#[derive(Clone, Copy, Debug)]
pub enum Address {
    Url,
    /// In the first of these fields that is set.
    Host(&'static [&'static str]),
    /// In the list of this name.
    Hosts(&'static str),
}

/// A server that is not on the node.
#[derive(Clone, Debug, PartialEq)]
pub struct RemoteServer {
    /// From the input's options to the server's.
    pub path: FieldPath,
    pub host: String,
}

impl Servers {
    pub const fn new(entries: Entries, address: Address) -> Self {
        Self { entries, address, suits_every_node: |_| false }
    }

    /// Each server's options, with their path.
    pub fn each<'a>(&self, options: &'a Value) -> Vec<(FieldPath, &'a Value)> {
        let path = |field: &str, step: Step| FieldPath(vec![field.into(), step]);
        match self.entries {
            Entries::One => vec![(FieldPath::default(), options)],
            Entries::List(field) => (options[field].as_array().into_iter().flatten().enumerate())
                .map(|(index, entry)| (path(field, index.into()), entry))
                .collect(),
            Entries::Named(field) => (options[field].as_object().into_iter().flatten())
                .map(|(name, entry)| (path(field, name.as_str().into()), entry))
                .collect(),
        }
    }

    pub(super) fn each_mut<'a>(&self, options: &'a mut Value) -> Vec<&'a mut Value> {
        match self.entries {
            Entries::One => vec![options],
            Entries::List(field) | Entries::Named(field) => match options.get_mut(field) {
                Some(Value::Array(entries)) => entries.iter_mut().collect(),
                Some(Value::Object(entries)) => entries.values_mut().collect(),
                _ => Vec::new(),
            },
        }
    }

    /// The URL, or the hosts, of an entry as they are written.
    pub(super) fn addresses<'a>(&self, entry: &'a Value) -> Vec<&'a str> {
        let written = match self.address {
            _ if entry.get("socket").is_some() => None,
            Address::Url => entry.get("url"),
            Address::Host(fields) => fields.iter().find_map(|field| entry.get(field)),
            Address::Hosts(field) => entry.get(field),
        };
        match written {
            Some(Value::Array(hosts)) => hosts.iter().filter_map(Value::as_str).collect(),
            written => written.and_then(Value::as_str).into_iter().collect(),
        }
    }

    /// The servers that every node would ask for the same figures.
    pub fn remote(&self, options: &Value) -> Vec<RemoteServer> {
        let remote = |(path, entry)| Some(RemoteServer { path, host: self.remote_host(entry)? });
        self.each(options).into_iter().filter_map(remote).collect()
    }

    pub(super) fn host_in(&self, address: &str) -> Option<String> {
        match self.address {
            Address::Url => Some(Url::parse(address).ok()?.host_str()?.to_owned()),
            _ => Some(address.to_owned()),
        }
    }

    fn remote_host(&self, entry: &Value) -> Option<String> {
        let addresses = self.addresses(entry).into_iter();
        let fixed = addresses.filter(|address| !address.contains(super::for_pod::PLACEHOLDER));
        let mut hosts = fixed.filter_map(|address| self.host_in(address));
        hosts.find(|host| !is_on_the_node(host) && !(self.suits_every_node)(entry))
    }

    /// Takes the [`Self::remote`] servers out, and returns options that have only them. `options`
    /// becomes null if no other is left.
    pub fn take_remote(&self, options: &mut Value) -> Option<Value> {
        let remote = self.remote(options).len();
        let (Entries::List(field) | Entries::Named(field)) = self.entries else {
            return (remote > 0).then(|| options.take());
        };
        if remote == 0 || remote == self.each(options).len() {
            return (remote > 0).then(|| options.take());
        }
        let mut taken = options.clone();
        for (options, keeps_remote) in [(&mut taken, true), (options, false)] {
            let stays = |entry: &Value| self.remote_host(entry).is_some() == keeps_remote;
            match &mut options[field] {
                Value::Array(entries) => entries.retain(stays),
                Value::Object(entries) => entries.retain(|_, entry| stays(entry)),
                _ => {}
            }
        }
        Some(taken)
    }

    /// Lets each server's `port` be the name of a pod's port.
    pub(super) fn allow_named_ports(&self, schema: &mut Value) {
        let entry = match self.entries {
            Entries::One => String::new(),
            Entries::List(field) => format!("/properties/{field}/items"),
            Entries::Named(field) => format!("/properties/{field}/additionalProperties"),
        };
        if let Some(port) = schema.pointer_mut(&format!("{entry}/properties/port")) {
            let text = port["description"].as_str().unwrap_or_default();
            port["description"] = json!(format!("{text} With `pods`, it may be a port's name."));
            port[FORMAT] = json!("port");
        }
    }
}

/// Link-local addresses count, since services such as a node's DNS cache have them.
pub(super) fn is_on_the_node(host: &str) -> bool {
    match host.trim_matches(['[', ']']).parse::<IpAddr>().map(|ip| ip.to_canonical()) {
        Ok(ip) if ip.is_loopback() || ip.is_unspecified() => true,
        Ok(IpAddr::V4(ip)) => ip.is_link_local(),
        Ok(IpAddr::V6(ip)) => ip.is_unicast_link_local(),
        Err(_) => {
            let name = host.trim_end_matches('.').to_ascii_lowercase();
            ["", "localhost", "localhost.localdomain", "ip6-localhost"].contains(&name.as_str())
                || name.ends_with(".localhost")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plugins::Plugin;

    fn servers(plugin: &str) -> Servers {
        Plugin::named(plugin).unwrap().servers.unwrap()
    }

    #[test]
    fn only_a_fixed_address_off_the_node_is_remote() {
        let subscription =
            |topic| json!({"subscriptions": {"s": {"host": "b", "topics": [topic]}}});
        for (plugin, options, remote) in [
            ("redis", json!({}), &[][..]),
            ("redis", json!({"nodes": [{"host": "::1"}, {"host": "cache.shop"}]}), &["cache.shop"]),
            ("redis", json!({"nodes": [{"host": "a", "socket": "/s"}, {"host": "{pod.ip}"}]}), &[]),
            ("memcached", json!({"instances": [{"host": "a", "address": "127.0.0.2"}]}), &[]),
            ("nginx", json!({"url": "http://[fd00::1]:80/"}), &["[fd00::1]"]),
            ("nginx", json!({"url": "http://169.254.20.10/"}), &[]),
            ("ping", json!({"hosts": ["example.com"]}), &[]),
            ("mqtt", subscription("a/#"), &["b"]),
            ("mqtt", subscription("$share/g/a/#"), &[]),
        ] {
            let found = servers(plugin).remote(&options);
            assert_eq!(Vec::from_iter(found.iter().map(|it| &it.host)), remote, "{options}");
        }
    }

    #[test]
    fn remote_servers_are_taken_from_among_local_ones() {
        let mut options = json!({"interval": 5, "nodes": [{"name": "own"}, {"host": "far"}]});
        let mut taken = servers("redis").take_remote(&mut options).unwrap();
        assert_eq!(options, json!({"interval": 5, "nodes": [{"name": "own"}]}));
        assert_eq!(taken, json!({"interval": 5, "nodes": [{"host": "far"}]}));
        assert!(servers("redis").take_remote(&mut taken).is_some() && taken.is_null());
    }

    #[test]
    fn every_input_with_a_url_or_a_password_declares_its_servers() {
        for plugin in Plugin::all().filter(|plugin| plugin.name != "network") {
            let schema = plugin.options_schema().to_string();
            let asks = schema.contains(r#""url":"#) || schema.contains(r#""password":"#);
            assert!(!asks || plugin.servers.is_some(), "{}", plugin.name);
        }
    }
}

//! The counters of network drivers.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use pollard_config::fields::{IgnoreList, Match};
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::network::ethtool::Ethtool;
use pollard_host::network::netdev;
use pollard_host::system::namespace;
use pollard_host::{Host, TextFile};

use crate::host_files::net_file;
use crate::types::check_types;

metrics! {
    COUNTER = collectd("ethstat-<interface>/<type>-<name>", "A counter of the driver: a derive under the driver's name for it, unless maps says otherwise.");
}

/// The input `ethstat`, which asks the drivers as `ethtool -S` does.
pub struct EthStat {
    options: options::EthStat,
    host: Host,
    dev: TextFile,
    ethtool: Ethtool,
}

impl Plugin for EthStat {
    type Options = options::EthStat;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        ensure!(!options.interfaces.is_empty(), "name the interfaces to ask in `interfaces`");
        check_types(context, options.maps.iter().map(|map| &map.type_name))?;
        let host = context.host().clone();
        let dev = net_file(context, "dev");
        Started::apart(Self { options, host, dev, ethtool: Ethtool::open()? })
    }
}

impl Input for EthStat {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let options::EthStat { interfaces, maps, mapped_only } = &self.options;
        ensure!(
            namespace::shares_network(&self.host) == Some(true),
            "the host's interfaces are in another network namespace; it needs hostNetwork"
        );
        let mut names = BTreeSet::new();
        for interface in netdev::interfaces(self.dev.read()?) {
            names.extend(
                Some(interface.name).filter(|name| IgnoreList(interfaces, false).keeps(name)),
            );
        }
        let named = BTreeSet::from_iter(interfaces.iter().filter_map(|it| match it {
            Match::Exact(name) => Some(name.as_str()),
            Match::Regex(_) => None,
        }));
        for interface in names.union(&named) {
            let counters = match self.ethtool.counters(interface) {
                Ok(counters) => counters,
                Err(error) => {
                    // A pattern may well match an interface that has no counters, or has just gone.
                    if named.contains(interface) {
                        out.partly_failed(format!("{interface}: {error}"));
                    }
                    continue;
                }
            };
            for (name, value) in counters {
                match maps.iter().find(|map| map.name == name) {
                    Some(map) => {
                        out.put(&COUNTER, &[interface, &map.type_name, &map.type_instance], value)
                    }
                    None if *mapped_only => {}
                    None => out.put(&COUNTER, &[interface, "derive", name], value),
                }
            }
        }
        Ok(())
    }
}

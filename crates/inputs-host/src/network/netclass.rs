//! State and settings of the network interfaces.

use std::path::Path;

use anyhow::Result;
use pollard_config::fields::IgnoreList;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::rounds::ByName;
use pollard_engine::{Context, metrics};
use pollard_host::text::number;
use pollard_host::{Directory, read_text};

use crate::host_files::directory;
use crate::minute::Minute;
use crate::name_tables::renamed;

metrics! {
    INFO = gauge("node_network_info{device,adminstate,operstate,address,broadcast,duplex,ifalias}", "Always 1.");
    UP = gauge("node_network_up{device}", "1 if the interface's operstate is up.");
    SETTING = gauge("node_network_<setting>{device}", "A number from /sys/class/net, such as mtu_bytes, speed_bytes or carrier.");
    CHANGES = counter("node_network_<carrier_changes|carrier_up_changes|carrier_down_changes>_total{device}", "Times that the link has come or gone.");
}

const CHANGE_FILES: &str =
    "carrier_changes carrier_up_count=carrier_up_changes carrier_down_count=carrier_down_changes";
const SETTING_FILES: &str = "addr_assign_type=address_assign_type carrier dev_id=device_id dormant flags \
                             ifindex=iface_id iflink=iface_link link_mode=iface_link_mode mtu=mtu_bytes \
                             name_assign_type netdev_group=net_dev_group speed=speed_bytes \
                             tx_queue_len=transmit_queue_length type=protocol_type";

/// A node has an interface for each pod, and each has 20 files that hardly ever change. So they are
/// read again only when one of these has changed, or a minute has passed.
const WATCHED: [&str; 5] = ["ifindex", "flags", "operstate", "carrier_changes", "mtu"];

/// An interface's settings, as they were last read.
#[derive(Default)]
struct Link {
    watched: [String; 5],
    minute: Minute,
    /// Address, broadcast, duplex and alias.
    texts: [String; 4],
    numbers: Vec<(&'static Declared, &'static str, f64)>,
}

impl Link {
    fn read(&mut self, directory: &Path) {
        let read = |file| read_text(directory.join(file)).unwrap_or_default();
        self.texts = ["address", "broadcast", "duplex", "ifalias"].map(read);
        self.numbers.clear();
        for (metric, files) in [(&SETTING, SETTING_FILES), (&CHANGES, CHANGE_FILES)] {
            for (file, name) in renamed(files) {
                // The speed is in megabits, and -1 where it is not known.
                let factor = if file == "speed" { 125_000.0 } else { 1.0 };
                let value = number(&read(file)).filter(|value| *value >= 0.0);
                self.numbers.extend(value.map(|value| (metric, name, value * factor)));
            }
        }
    }
}

/// The input `netclass`, from /sys/class/net.
pub struct NetClass {
    options: options::NetClass,
    class: Directory,
    links: ByName<Link>,
}

impl NetClass {
    pub fn new(options: options::NetClass, context: &Context) -> Self {
        Self { options, class: directory(context, "sys/class/net"), links: ByName::default() }
    }
}

// Apart, because several of the files wait for a lock that the kernel may hold for seconds.
impl Plugin for NetClass {
    type Options = options::NetClass;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for NetClass {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let selection = IgnoreList(&self.options.interfaces, self.options.ignore_selected);
        let interfaces = self.class.entries().map_err(unless_absent)?;
        for (name, interface) in interfaces.filter(|(name, _)| selection.keeps(name)) {
            let watched = interface.texts(WATCHED);
            // It has gone, or is a file such as bonding_masters.
            if watched.iter().all(String::is_empty) {
                continue;
            }
            let link = self.links.get(name, Link::default);
            if link.minute.has_passed() || link.watched != watched {
                link.watched = watched;
                link.read(interface.path());
            }
            let [_, flags, state, ..] = &link.watched;
            let [address, broadcast, duplex, alias] = &link.texts;
            let wanted_state = match number(flags).map(|flags| flags as i32 & libc::IFF_UP) {
                None => "unknown",
                Some(0) => "down",
                Some(_) => "up",
            };
            out.put(&INFO, &[name, wanted_state, state, address, broadcast, duplex, alias], 1.0);
            if !state.is_empty() {
                out.put(&UP, &[name], u64::from(state == "up"));
            }
            for (metric, setting, value) in &link.numbers {
                out.put(metric, &[setting, name], *value);
            }
        }
        self.links.forget_unseen();
        Ok(())
    }
}

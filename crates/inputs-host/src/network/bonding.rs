//! Bonded network interfaces.

use anyhow::Result;
use pollard_config::plugins::network as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::{Directory, read_text};

use crate::host_files::directory;

metrics! {
    MEMBERS = gauge("node_bonding_slaves{master}", "Interfaces in the bond.");
    ACTIVE = gauge("node_bonding_active{master}", "Those of them whose link is up.");
}

/// The input `bonding`, from /sys/class/net.
pub struct Bonding {
    class: Directory,
}

impl Plugin for Bonding {
    type Options = options::Bonding;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { class: directory(context, "sys/class/net") })
    }
}

impl Input for Bonding {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let masters = self.class.read("bonding_masters").map_err(unless_absent)?.to_owned();
        for master in masters.split_ascii_whitespace() {
            let bond = self.class.path().join(master);
            let Ok(members) = read_text(bond.join("bonding/slaves")) else { continue };
            let is_up = |member: &&str| {
                // The link was called slave_ before Linux 3.13.
                let status = |link| {
                    read_text(bond.join(format!("{link}_{member}/bonding_slave/mii_status")))
                };
                status("lower").or_else(|_| status("slave")).is_ok_and(|status| status == "up")
            };
            let members = members.split_ascii_whitespace();
            out.put(&MEMBERS, &[master], members.clone().count() as u64);
            out.put(&ACTIVE, &[master], members.filter(is_up).count() as u64);
        }
        Ok(())
    }
}

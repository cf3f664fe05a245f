//! The kernel's name and release.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::system::namespace;

use crate::host_files::read_host_file;

metrics! {
    INFO = gauge("node_uname_info{sysname,release,version,machine,domainname,nodename}", "Always 1; the labels are those of uname.");
}

/// The input `uname`, from uname(2).
pub struct Uname {
    /// Set in a container, where the system call would give the container's.
    host_name: Option<String>,
}

impl Plugin for Uname {
    type Options = options::Uname;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        let from_file = || {
            let text = String::from_utf8(read_host_file(context.host(), "/etc/hostname")?).ok()?;
            text.lines()
                .map(str::trim)
                .find(|line| !line.is_empty() && !line.starts_with('#'))
                .map(String::from)
        };
        let of_host = || from_file().unwrap_or_else(|| context.agent.settings.node_name.clone());
        Started::inline(Self {
            host_name: (!namespace::shares_host_name(context.host())).then(of_host),
        })
    }
}

impl Input for Uname {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let uname = rustix::system::uname();
        let [system, release, version, machine, domain, own_name] = &[
            uname.sysname(),
            uname.release(),
            uname.version(),
            uname.machine(),
            uname.domainname(),
            uname.nodename(),
        ]
        .map(|field| field.to_string_lossy());
        let name = self.host_name.as_deref().unwrap_or(own_name);
        out.put(&INFO, &[system, release, version, machine, domain, name], 1.0);
        Ok(())
    }
}

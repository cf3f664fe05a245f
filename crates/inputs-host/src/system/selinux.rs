//! SELinux's mode.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::system::os_release::release_field;
use pollard_host::text::number;
use pollard_host::{Host, TextFile};

use crate::host_files::read_host_file;
use crate::minute::Minute;

metrics! {
    ENABLED = gauge("node_selinux_enabled", "1 if SELinux is on.");
    MODE = gauge("node_selinux_<current|config>_mode", "The mode now, and at the next boot: 1 is enforcing, 0 permissive and -1 disabled.");
}

/// The input `selinux`, from /sys/fs/selinux and /etc/selinux/config.
pub struct SeLinux {
    host: Host,
    enforce: TextFile,
    minute: Minute,
    configured: f64,
}

impl Plugin for SeLinux {
    type Options = options::SeLinux;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            host: context.host().clone(),
            enforce: context.host().file("sys/fs/selinux/enforce"),
            minute: Minute::default(),
            configured: -1.0,
        })
    }
}

impl Input for SeLinux {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let current = match self.enforce.parse("a number", number) {
            Err(error) if error.is_absent() => None,
            other => Some(other?),
        };
        out.put(&ENABLED, &[], u64::from(current.is_some()));
        let Some(current) = current else { return Ok(()) };
        if self.minute.has_passed() {
            let config = read_host_file(&self.host, "/etc/selinux/config").unwrap_or_default();
            self.configured = match &*release_field(&String::from_utf8_lossy(&config), "SELINUX") {
                "enforcing" => 1.0,
                "permissive" => 0.0,
                _ => -1.0,
            };
        }
        out.put(&MODE, &["current"], current);
        out.put(&MODE, &["config"], self.configured);
        Ok(())
    }
}

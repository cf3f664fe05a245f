//! Users who are logged in.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::system::utmp::logins;
use pollard_host::{Host, read_text};

use crate::host_files::read_host_file;

metrics! {
    USERS = collectd("users/users", "Sessions of users.");
}

/// The input `users`, from utmp or logind's sessions.
pub struct Users {
    host: Host,
}

impl Plugin for Users {
    type Options = options::Users;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self::new(options, context))
    }
}

impl Input for Users {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let utmp = ["/run/utmp", "/var/run/utmp"]
            .into_iter()
            .find_map(|path| read_host_file(&self.host, path));
        out.put(
            &USERS,
            &[],
            utmp.map_or_else(|| self.logind_sessions(), |utmp| logins(&utmp)) as u64,
        );
        Ok(())
    }
}

impl Users {
    pub fn new(_: options::Users, context: &Context) -> Self {
        Self { host: context.host().clone() }
    }

    /// Newer distributions keep no utmp.
    fn logind_sessions(&self) -> usize {
        let entries =
            self.host.path("run/systemd/sessions").read_dir().into_iter().flatten().flatten();
        // Each session also has a pipe there, which would block.
        let files = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file()));
        let is_login =
            |text: &String| text.contains("\nCLASS=user") && !text.contains("\nSTATE=closing");
        files.filter_map(|file| read_text(file.path()).ok()).filter(is_login).count()
    }
}

//! Options of the inputs that run programs.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Plugin, PluginOptions, checks};
use crate::Problems;
use crate::fields::Period;

pub(super) const PLUGINS: &[Plugin] = &[Plugin::of::<Exec>()];

/// Runs programs, which must be allowed. They get no shell and none of the agent's environment.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Exec {
    /// Programs that print PUTVAL and PUTNOTIF lines. One that ends is run again next interval.
    #[schemars(length(max = 64))]
    pub programs: Vec<ExecProgram>,
    /// Programs that are run for each notification, and read it from standard input.
    #[schemars(length(max = 16))]
    pub notification_programs: Vec<ExecProgram>,
}

impl PluginOptions for Exec {
    const NAME: &'static str = "exec";

    fn check(&self, problems: &mut Problems) {
        if self.programs.is_empty() && self.notification_programs.is_empty() {
            problems.add("set programs or notificationPrograms");
        }
        for (field, programs) in
            [("programs", &self.programs), ("notificationPrograms", &self.notification_programs)]
        {
            problems.each(field, programs, |program, problems| {
                checks::period("timeout", program.timeout, problems)
            });
        }
    }
}

/// One program to run.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct ExecProgram {
    /// The executable and its arguments.
    #[schemars(length(min = 1))]
    pub command: Vec<String>,
    /// `user` or `user:group`, never root. Only an agent that is root can change user; without
    /// this it takes `nobody`.
    pub user: Option<String>,
    /// It is ended after this long without a line: five intervals, and at least 1m, if not set.
    /// A notification program must end in this time, or in 30s.
    pub timeout: Option<Period>,
}

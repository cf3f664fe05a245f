//! Figures of Nagios, from its statistics program.

use std::time::Duration;

use anyhow::{Context as _, Result, ensure};
use pollard_config::plugins::services as options;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::program::Program;
use pollard_engine::{Context, metrics};

use crate::sources::{self, Source, SourceFeed};

metrics! {
    FIGURE = shh_gauge("nagios3stats.<variable>", "", "One for each of metricNames, in lower case.");
    ERROR = shh_gauge("nagios3stats.error", "Errors,errs", "1 when the program has failed.");
}

const MAX_OUTPUT: usize = 64 << 10;

/// The `nagios3stats` input.
pub struct Nagios {
    program: Program,
    names: Vec<String>,
}

impl Plugin for Nagios {
    type Options = options::Nagios3Stats;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        let mut program = Program { user: options.user, ..Program::new(&options.command) };
        program.arguments.extend(["-m".into(), "-d".into(), options.metric_names.join(",")]);
        let names = options.metric_names.iter().map(|name| name.to_lowercase()).collect();
        sources::start(METRICS, [Ok(Self { program, names })])
    }
}

impl Source for Nagios {
    fn name(&self) -> &str {
        &self.program.executable
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let printed = self.printed(feed.context(), feed.deadline()).await;
        feed.put(|out, rejections| {
            let printed = printed.inspect_err(|_| out.put(&ERROR, &[], 1_u64))?;
            for (name, line) in self.names.iter().zip(printed.lines()) {
                let value = line.trim().parse::<u64>();
                let value = value.ok().with_context(|| format!("{name} is {line:?}, not a count"));
                rejections.unless_ok(value).inspect(|value| out.put(&FIGURE, &[name], *value));
            }
            Ok(())
        })
    }
}

impl Nagios {
    /// A line for each name.
    async fn printed(&self, context: &Context, deadline: Duration) -> Result<String> {
        let printed = self.program.run(context, &[], deadline, MAX_OUTPUT).await?;
        let printed = String::from_utf8_lossy(&printed).trim_end().to_owned();
        let found = printed.lines().count();
        let expected = self.names.len();
        ensure!(found == expected, "printed {found} lines for {expected} names");
        Ok(printed)
    }
}

//! The counters of syslog-ng, from its control socket.

use anyhow::{Context as _, Result};
use pollard_config::plugins::services as options;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};

use crate::exchange;
use crate::sources::{self, Source, SourceFeed};

metrics! {
    COUNTER = shh_counter("syslog-ng-stats.<row>", "", "A row of STATS, with its fields joined by dots.");
}

/// The `syslogngstats` input.
pub struct SyslogNg {
    options: options::SyslogNgStats,
}

impl Plugin for SyslogNg {
    type Options = options::SyslogNgStats;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        sources::start(METRICS, [Ok(Self { options })])
    }
}

impl Source for SyslogNg {
    fn name(&self) -> &str {
        &self.options.socket
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let mut stream = exchange::unix(feed.context(), &self.options.socket).await?;
        let rows =
            exchange::ask(&mut stream, b"STATS\n", feed.deadline(), exchange::ending_in("\n.\n"))
                .await?;
        feed.put(|out, rejections| {
            for row in rows.lines().filter(|row| !row.is_empty() && !row.contains("SourceName;")) {
                let fields = row.split(|c: char| c == ';' || c == ':' || c.is_whitespace());
                let mut fields: Vec<_> = fields.filter(|field| !field.is_empty()).collect();
                let count = fields.pop().and_then(|count| count.parse::<u64>().ok());
                let count =
                    rejections.unless_ok(count.with_context(|| format!("no count in {row:?}")));
                count.inspect(|count| out.put(&COUNTER, &[&fields.join(".")], *count));
            }
        });
        Ok(())
    }
}

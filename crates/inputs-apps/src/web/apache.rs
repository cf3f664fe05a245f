//! The mod_status page of Apache and of lighttpd.

use anyhow::{Context as _, Result};
use pollard_config::plugins::web as options;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};

use crate::exchange::MAX_ANSWER;
use crate::fetch::Fetcher;
use crate::sources::{self, Source, SourceFeed};
use crate::text::Fields;

metrics! {
    SERVED = collectd("apache-<instance>/apache_<requests|bytes>", "With ExtendedStatus: what has been served.");
    WORKERS = collectd("apache-<instance>/apache_<connections|idle_workers>", "Busy and idle workers.");
    SCOREBOARD = collectd("apache-<instance>/apache_scoreboard-<state>", "Workers in this state.");
}

/// Each letter of the scoreboard, and its state.
type States = [(char, &'static str)];

const APACHE: &States = &[
    ('.', "open"),
    ('_', "waiting"),
    ('S', "starting"),
    ('R', "reading"),
    ('W', "sending"),
    ('K', "keepalive"),
    ('D', "dnslookup"),
    ('C', "closing"),
    ('L', "logging"),
    ('G', "finishing"),
    ('I', "idle_cleanup"),
];
const LIGHTTPD: &States = &[
    ('.', "connect"),
    ('C', "close"),
    ('E', "hard_error"),
    ('r', "read"),
    ('R', "read_post"),
    ('W', "write"),
    ('h', "handle_request"),
    ('q', "request_start"),
    ('Q', "request_end"),
    ('s', "response_start"),
    ('S', "response_end"),
];

/// One server of the `apache` input.
pub struct Apache {
    instance: String,
    fetcher: Fetcher,
}

impl Plugin for Apache {
    type Options = options::Apache;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |page: options::StatusPage| {
            let fetcher = Fetcher::new(&page.request, None, MAX_ANSWER, context)?;
            Ok(Self { instance: page.name, fetcher })
        };
        sources::start(METRICS, options.instances.into_iter().map(source))
    }
}

impl Source for Apache {
    fn name(&self) -> &str {
        &self.fetcher.name
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let fetched = self.fetcher.fetch(self.fetcher.url.clone()).await?;
        let page = String::from_utf8_lossy(fetched.success()?);
        let fields = Fields::new(page.lines(), ':');
        let scoreboard = fields.text("Scoreboard");
        let scoreboard = scoreboard.context("this is no status page; its URL must end in ?auto")?;
        let server = fetched.response.headers().get(http::header::SERVER);
        let is_lighttpd = server.is_some_and(|server| server.as_bytes().starts_with(b"lighttpd"));
        let either = |name, older| fields.count(name).or(fields.count(older));
        let figures = [
            (&SERVED, "requests", fields.count("Total Accesses")),
            (&SERVED, "bytes", fields.count("Total kBytes").map(|it| it.wrapping_mul(1024))),
            (&WORKERS, "connections", either("BusyWorkers", "BusyServers")),
            (&WORKERS, "idle_workers", either("IdleWorkers", "IdleServers")),
        ];
        feed.put(|out, _| {
            for (metric, name, count) in figures {
                count.inspect(|count| out.put(metric, &[&self.instance, name], *count));
            }
            for (letter, state) in if is_lighttpd { LIGHTTPD } else { APACHE } {
                let count = scoreboard.matches(*letter).count() as u64;
                out.put(&SCOREBOARD, &[&self.instance, state], count);
            }
        });
        Ok(())
    }
}

//! nginx's stub_status page.

use anyhow::{Context as _, Result};
use pollard_config::plugins::web as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{AsyncInput, Plugin, Started};
use pollard_engine::{Context, metrics};

use crate::fetch::Fetcher;

metrics! {
    OPEN = collectd("nginx/nginx_connections-<active|reading|writing|waiting>", "Open connections.");
    CONNECTIONS = collectd("nginx/connections-<accepted|handled|failed>", "Connections since the start.");
    REQUESTS = collectd("nginx/nginx_requests", "Requests since the start.");
}

/// The `nginx` input.
pub struct Nginx {
    fetcher: Fetcher,
}

impl Plugin for Nginx {
    type Options = options::Nginx;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let fetcher = Fetcher::new(&options.request, None, 64 << 10, context)?;
        Started::polled(Self { fetcher })
    }
}

impl AsyncInput for Nginx {
    async fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let page = self.fetcher.text().await?;
        let [active, accepted, handled, requests, reading, writing, waiting] = figures(&page)
            .with_context(|| format!("{} is not a stub_status page", self.fetcher.name))?;
        for (state, count) in
            [("active", active), ("reading", reading), ("writing", writing), ("waiting", waiting)]
        {
            out.put(&OPEN, &[state], count);
        }
        let failed = accepted.saturating_sub(handled);
        for (what, count) in [("accepted", accepted), ("handled", handled), ("failed", failed)] {
            out.put(&CONNECTIONS, &[what], count);
        }
        out.put(&REQUESTS, &[], requests);
        Ok(())
    }
}

/// Tengine adds a fourth counter, so the last three are found by their own label.
fn figures(page: &str) -> Option<[u64; 7]> {
    let numbers = |text: &str| -> Vec<u64> {
        text.split_whitespace().filter_map(|word| word.parse().ok()).collect()
    };
    let (counters, states) = page.strip_prefix("Active connections:")?.split_once("Reading:")?;
    [numbers(counters).get(..4)?, numbers(states).get(..3)?].concat().try_into().ok()
}

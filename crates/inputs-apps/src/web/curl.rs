//! Numbers that regular expressions find in web pages.

use anyhow::{Error, Result};
use pollard_config::fields::{Period, Regex};
use pollard_config::plugins::{LineMatch, web as options};
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};

use crate::exchange::MAX_ANSWER;
use crate::fetch::Fetcher;
use crate::id_prefix::IdPrefix;
use crate::matcher::Matcher;
use crate::sources::{self, Source, SourceFeed};

metrics! {
    MATCHED = collectd("curl-<page>/<type>-<instance>", "One for each match.");
    MEASURED = collectd("curl-<page>/<response_time|response_code>", "Seconds that the answer took, and its status.");
    STATISTIC = collectd("curl-<page>/<duration|count|bytes|bitrate>-<statistic>", "One for each of the statistics.");
}

/// One web page of the `curl` input.
pub struct Curl {
    page: options::CurlPage,
    fetcher: Fetcher,
    id_prefix: IdPrefix,
    matchers: Vec<Matcher>,
    context: Context,
}

/// It was compiled when the configuration was loaded.
fn by_line(regex: &Regex) -> Result<Regex> {
    options::Curl::by_line(regex.as_str()).parse().map_err(Error::msg)
}

/// What a successor knows a page's totals by.
fn subject(page: &options::CurlPage) -> String {
    format!("{}\n{}", page.plugin.as_deref().unwrap_or_default(), page.name)
}

impl Plugin for Curl {
    type Options = options::Curl;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let matcher = |mut options: LineMatch| {
            options.regex = by_line(&options.regex)?;
            options.exclude_regex = options.exclude_regex.as_ref().map(by_line).transpose()?;
            Matcher::new(options, context)
        };
        let source = |mut page: options::CurlPage| {
            let fetcher = Fetcher::new(&page.request, page.interval, MAX_ANSWER, context)?;
            let mut matchers = page.matches.drain(..).map(matcher).collect::<Result<Vec<_>>>()?;
            let mut predecessors = context.inherit(&subject(&page)).unwrap_or_default();
            matchers.iter_mut().for_each(|matcher| matcher.succeed(&mut predecessors));
            Ok(Self {
                fetcher: fetcher.posting(page.post.take()),
                id_prefix: IdPrefix::new(page.plugin.as_deref().unwrap_or("curl"), &page.name),
                matchers,
                context: context.clone(),
                page,
            })
        };
        sources::start(METRICS, options.pages.into_iter().map(source))
    }
}

impl Source for Curl {
    fn name(&self) -> &str {
        &self.fetcher.name
    }

    fn interval(&self) -> Option<Period> {
        self.page.interval
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let fetched = self.fetcher.fetch(self.fetcher.url.clone()).await?;
        let Self { page, id_prefix, matchers, .. } = self;
        feed.put(|out, rejections| {
            if page.measure_response_code {
                let status = u64::from(fetched.response.status().as_u16());
                id_prefix.put(out, ["response_code", ""], None, [status.into()])?;
            } else {
                fetched.success()?;
            }
            if page.measure_response_time {
                id_prefix.put(
                    out,
                    ["response_time", ""],
                    None,
                    [fetched.took.as_secs_f64().into()],
                )?;
            }
            fetched.put_statistics(&page.statistics, id_prefix, out)?;
            let text = String::from_utf8_lossy(fetched.response.body());
            matchers.iter_mut().try_for_each(|matcher| {
                rejections.unless_ok(matcher.take(&text));
                matcher.put(id_prefix, out)
            })
        })
    }
}

impl Drop for Curl {
    /// Here and not in [`Source::stop`], so that a reload does not wait for a slow page.
    fn drop(&mut self) {
        if self.context.health.is_stopping() {
            self.context.hand_over(&subject(&self.page), std::mem::take(&mut self.matchers));
        }
    }
}

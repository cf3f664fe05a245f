//! Numbers from JSON documents, by their paths.

use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use pollard_config::fields::Period;
use pollard_config::plugins::web as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_model::DataSet;
use pollard_net::within;
use tokio::io::AsyncReadExt;

use super::json;
use crate::exchange::{self, MAX_ANSWER};
use crate::fetch::Fetcher;
use crate::id_prefix::{IdPrefix, data_set};
use crate::rejections::Rejections;
use crate::sources::{self, Source, SourceFeed};

metrics! {
    FOUND = collectd("curl_json-<instance>/<type>-<path>", "One for each number that a key finds.");
    STATISTIC = collectd("curl_json-<instance>/<duration|count|bytes|bitrate>-<statistic>", "One for each of the statistics.");
}

/// A path to numbers in the document, where `*` stands for any step.
struct Key {
    steps: Vec<String>,
    data_set: Arc<DataSet>,
    instance: Option<String>,
}

impl Key {
    fn finds(&self, path: &[String]) -> bool {
        self.steps.len() == path.len()
            && self.steps.iter().zip(path).all(|(step, name)| step == "*" || step == name)
    }
}

/// One URL or socket of the `curl_json` input.
pub struct CurlJson {
    options: options::JsonUrl,
    /// `None` for a socket.
    fetcher: Option<Fetcher>,
    id_prefix: IdPrefix,
    keys: Vec<Key>,
}

impl Plugin for CurlJson {
    type Options = options::CurlJson;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let key = |key: options::JsonKey| {
            let steps = key.path.split('/').filter(|step| !step.is_empty()).map(String::from);
            let data_set = data_set(context, &key.type_name, 1)?;
            Ok(Key { steps: steps.collect(), data_set, instance: key.instance })
        };
        let source = |mut options: options::JsonUrl| {
            let fetcher = (options.sock.is_none())
                .then(|| Fetcher::new(&options.request, options.interval, MAX_ANSWER, context));
            let mut id_prefix = IdPrefix::new(
                options.plugin.as_deref().unwrap_or("curl_json"),
                options.instance.as_deref().unwrap_or("default"),
            );
            id_prefix.host = options.host.take().unwrap_or_default();
            Ok(Self {
                fetcher: fetcher.transpose()?.map(|fetcher| fetcher.posting(options.post.take())),
                keys: options.keys.drain(..).map(key).collect::<Result<_>>()?,
                id_prefix,
                options,
            })
        };
        sources::start(METRICS, options.urls.into_iter().map(source))
    }
}

impl Source for CurlJson {
    fn name(&self) -> &str {
        let url = self.fetcher.as_ref().map(|fetcher| &*fetcher.name);
        url.or(self.options.sock.as_deref()).unwrap_or_default()
    }

    fn interval(&self) -> Option<Period> {
        self.options.interval
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        let Some(fetcher) = &mut self.fetcher else {
            let timeout = self.options.request.timeout.map_or(feed.deadline(), |it| it.0);
            let document = within(timeout, read_socket(feed.context(), self.name())).await?;
            return feed.put(|out, rejections| self.put(&document, out, rejections));
        };
        let fetched = fetcher.fetch(fetcher.url.clone()).await?;
        feed.put(|out, rejections| {
            fetched.put_statistics(&self.options.statistics, &self.id_prefix, out)?;
            self.put(fetched.success()?, out, rejections)
        })
    }
}

async fn read_socket(context: &Context, path: &str) -> Result<Vec<u8>> {
    let mut document = Vec::new();
    exchange::unix(context, path)
        .await?
        .take(MAX_ANSWER as u64 + 1)
        .read_to_end(&mut document)
        .await?;
    ensure!(document.len() <= MAX_ANSWER, "the answer is larger than {MAX_ANSWER} bytes");
    Ok(document)
}

impl CurlJson {
    fn put(&self, document: &[u8], out: &mut Emitter, rejections: &Rejections) -> Result<()> {
        let mut has_found = vec![false; self.keys.len()];
        let walked = json::leaves(document, |path, text| {
            let keys = self.keys.iter().zip(&mut has_found);
            for (key, has_found) in keys.filter(|(key, _)| key.finds(path)) {
                if std::mem::replace(has_found, true) && key.instance.is_some() {
                    let key = key.steps.join("/");
                    rejections
                        .add(format_args!("{key} finds several numbers; remove its instance"));
                    continue;
                }
                let instance = key.instance.clone().unwrap_or_else(|| path.join("-"));
                let put = self.id_prefix.put_text(out, (&key.data_set, &instance), None, [text]);
                rejections.unless_ok(put.with_context(|| path.join("/")));
            }
        });
        walked.context("the answer is not JSON")
    }
}

//! Options of the inputs that ask web servers.

use std::collections::BTreeMap;

use pollard_model::wire::prometheus::clean_name;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    Address, Entries, LineMatch, Plugin, PluginOptions, PodSelector, Request, Servers, checks,
};
use crate::Problems;
use crate::fields::{ByteSize, Match, Period, TlsClient};

pub(super) const PLUGINS: &[Plugin] = &[
    Plugin::of::<Apache>(),
    Plugin::of::<Curl>(),
    Plugin::of::<CurlJson>(),
    Plugin::of::<Nginx>(),
    Plugin::of::<Prometheus>(),
];

/// Numbers that regular expressions find in web pages, and how the pages answer.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Curl {
    /// The pages.
    #[schemars(length(min = 1, max = 256))]
    pub pages: Vec<CurlPage>,
}

impl Curl {
    /// The text is a whole page, so `^` and `$` must match at each of its lines.
    pub fn by_line(regex: &str) -> String {
        format!("(?mR){regex}")
    }

    /// The expressions that run on the pages, for options that need not be valid.
    pub(crate) fn page_patterns(options: &Value) -> Vec<String> {
        let pages = options["pages"].as_array().into_iter().flatten();
        let matches = pages.filter_map(|page| page["matches"].as_array()).flatten();
        let patterns = matches.flat_map(|entry| [&entry["regex"], &entry["excludeRegex"]]);
        patterns.filter_map(Value::as_str).map(Self::by_line).collect()
    }
}

impl PluginOptions for Curl {
    const NAME: &'static str = "curl";
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::List("pages"), Address::Url));

    fn check(&self, problems: &mut Problems) {
        problems.each("pages", &self.pages, |page, problems| {
            page.request.check(problems);
            checks::period("interval", page.interval, problems);
            problems.each("matches", &page.matches, LineMatch::check);
            let measures = page.measure_response_time || page.measure_response_code;
            if !measures && page.matches.is_empty() && page.statistics.is_empty() {
                problems.add("set matches, statistics, measureResponseTime or measureResponseCode");
            }
        });
    }
}

/// One web page.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CurlPage {
    /// The plugin instance.
    pub name: String,
    /// The plugin in identifiers, if not `curl`.
    pub plugin: Option<String>,
    #[serde(flatten)]
    pub request: Request,
    /// A body to POST, in place of a GET.
    pub post: Option<String>,
    /// In place of the plugin's interval.
    pub interval: Option<Period>,
    /// Reports the seconds that the answer took.
    #[serde(default)]
    pub measure_response_time: bool,
    /// Reports the status. No status is then an error.
    #[serde(default)]
    pub measure_response_code: bool,
    /// Figures of the exchange to report.
    #[serde(default)]
    pub statistics: Vec<Statistic>,
    /// Each takes its first match in the page.
    #[serde(default)]
    #[schemars(length(max = 256))]
    pub matches: Vec<LineMatch>,
}

/// A measurement of the request itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Statistic {
    TotalTime,
    RedirectCount,
    SizeUpload,
    SizeDownload,
    SpeedUpload,
    SpeedDownload,
}

/// Numbers from JSON documents, by their paths.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CurlJson {
    /// The documents.
    #[schemars(length(min = 1, max = 256))]
    pub urls: Vec<JsonUrl>,
}

impl PluginOptions for CurlJson {
    const NAME: &'static str = "curl_json";
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::List("urls"), Address::Url));

    fn check(&self, problems: &mut Problems) {
        problems.each("urls", &self.urls, |url, problems| {
            checks::period("interval", url.interval, problems);
            checks::path("sock", url.sock.as_deref(), problems);
            if url.sock.is_none() {
                url.request.check(problems);
            } else if url.request.is_http() || url.post.is_some() || !url.statistics.is_empty() {
                problems.add_at("sock", "takes no url, nor any other option of HTTP");
            }
        });
    }
}

/// One JSON document.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct JsonUrl {
    #[serde(flatten)]
    pub request: Request,
    /// In place of `url`: a Unix socket of the host that writes the document and closes. Its
    /// path must be allowed.
    pub sock: Option<String>,
    /// A body to POST, in place of a GET.
    pub post: Option<String>,
    /// The host in identifiers, if not this node.
    pub host: Option<String>,
    /// The plugin in identifiers, if not `curl_json`.
    pub plugin: Option<String>,
    /// The plugin instance, if not `default`.
    pub instance: Option<String>,
    /// In place of the plugin's interval.
    pub interval: Option<Period>,
    /// Figures of the exchange to report.
    #[serde(default)]
    pub statistics: Vec<Statistic>,
    /// The numbers to take.
    #[schemars(length(min = 1, max = 1024))]
    pub keys: Vec<JsonKey>,
}

/// The numbers at one path of the document.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct JsonKey {
    /// Keys and array indices, joined by `/`; `*` stands for any one.
    #[schemars(length(min = 1))]
    pub path: String,
    /// A type with one data source.
    #[serde(rename = "type")]
    pub type_name: String,
    /// The type instance. Without it, the number's path, joined by `-`.
    pub instance: Option<String>,
}

/// Connections and requests of nginx, from its stub_status page.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Nginx {
    #[serde(flatten)]
    pub request: Request,
}

impl PluginOptions for Nginx {
    const NAME: &'static str = "nginx";
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::One, Address::Url));

    fn check(&self, problems: &mut Problems) {
        self.request.check(problems);
    }
}

/// Requests, bytes and workers of Apache or lighttpd, from mod_status with `?auto`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Apache {
    /// The servers.
    #[schemars(length(min = 1, max = 256))]
    pub instances: Vec<StatusPage>,
}

impl PluginOptions for Apache {
    const NAME: &'static str = "apache";
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::List("instances"), Address::Url));

    fn check(&self, problems: &mut Problems) {
        checks::distinct("instances", self.instances.iter().map(|page| &*page.name), problems);
        problems.each("instances", &self.instances, |page, problems| page.request.check(problems));
    }
}

/// One server's status page.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct StatusPage {
    /// The plugin instance.
    #[serde(default)]
    pub name: String,
    #[serde(flatten)]
    pub request: Request,
}

/// Scrapes exporters, so that their metrics reach every output.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Prometheus {
    /// The exporters.
    #[serde(default)]
    #[schemars(length(min = 1, max = 256))]
    pub targets: Vec<ScrapeTarget>,
    /// Scrapes the node's pods that have the annotation `prometheus.io/scrape: "true"`.
    #[serde(rename = "podAnnotations")]
    pub pod_annotations: Option<PodAnnotations>,
}

impl PluginOptions for Prometheus {
    const NAME: &'static str = "prometheus";
    const SERVERS: Option<Servers> = Some(Servers::new(Entries::List("targets"), Address::Url));

    fn check(&self, problems: &mut Problems) {
        match &self.pod_annotations {
            Some(annotations) => {
                problems.at("podAnnotations", |problems| annotations.check(problems))
            }
            None if self.targets.is_empty() => problems.add("set targets or podAnnotations"),
            None => {}
        }
        checks::distinct("targets", self.targets.iter().map(|target| &*target.name), problems);
        problems.each("targets", &self.targets, |target, problems| {
            target.request.check(problems);
            checks::period("interval", target.interval, problems);
            for name in target.labels.keys() {
                if clean_name(name) != **name || name == "job" {
                    problems.add_at("labels", format!("{name:?} cannot be the name of a label"));
                }
            }
        });
    }
}

/// One exporter to scrape.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ScrapeTarget {
    /// The label `job` of its series.
    #[schemars(length(min = 1))]
    pub name: String,
    #[serde(flatten)]
    pub request: Request,
    /// In place of the plugin's interval.
    pub interval: Option<Period>,
    /// The metrics to keep, by name or /regex/. Without it, all.
    #[serde(default)]
    pub metrics: Vec<Match>,
    /// Keeps all but the selected metrics.
    #[serde(default)]
    pub ignore_selected: bool,
    /// Labels to add to its series.
    #[serde(default)]
    pub labels: BTreeMap<String, String>,
    /// The most series that it may have, if not 50000.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_series: Option<u32>,
}

/// Which annotated pods are scraped, and how much each may send.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[schemars(extend("nullable" = true))]
pub struct PodAnnotations {
    #[serde(flatten)]
    pub pods: PodSelector,
    /// The label `job` of their series.
    #[schemars(length(min = 1))]
    pub job: String,
    /// For the pods that have `prometheus.io/scheme: https`.
    pub tls: Option<TlsClient>,
    /// How long a scrape may take. Without it, nine tenths of the interval, but at least 1s.
    pub timeout: Option<Period>,
    /// The metrics to keep, by name or /regex/. Without it, all.
    pub metrics: Vec<Match>,
    /// Keeps all but the selected metrics.
    pub ignore_selected: bool,
    /// The most samples in one pod's scrape. With more, the scrape fails.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub max_series: u32,
    /// The same for all of a node's pods together. Those that were there first keep their share.
    #[schemars(range(min = 1))]
    pub max_series_per_node: u32,
    /// The most bytes in one pod's answer. With more, the scrape fails.
    pub max_bytes: ByteSize,
}

impl Default for PodAnnotations {
    fn default() -> Self {
        Self {
            pods: PodSelector::default(),
            job: "kubernetes-pods".into(),
            tls: None,
            timeout: None,
            metrics: Vec::new(),
            ignore_selected: false,
            max_series: 20_000,
            max_series_per_node: 100_000,
            max_bytes: ByteSize::mebibytes(8),
        }
    }
}

impl PodAnnotations {
    fn check(&self, problems: &mut Problems) {
        self.pods.check(problems);
        TlsClient::check(&self.tls, problems);
        checks::period("timeout", self.timeout, problems);
        if !(1..=ByteSize::mebibytes(256).0).contains(&self.max_bytes.0) {
            problems.add_at("maxBytes", "must be above 0 and at most 256Mi");
        }
    }
}

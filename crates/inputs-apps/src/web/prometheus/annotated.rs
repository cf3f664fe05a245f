//! The pods that ask to be scraped. Whoever can create a pod writes these annotations, so they
//! choose a port and a path of that pod, and nothing else.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use parking_lot::Mutex;
use pollard_config::plugins::Request;
use pollard_config::plugins::web::{PodAnnotations, ScrapeTarget};
use pollard_engine::Context;
use pollard_engine::input::PodInput;
use pollard_engine::pods::{Pod, ScrapeAnnotations};
use url::{Position, Url};

use super::scrape::{Scrape, Share};
use crate::sources;

const MAX_PATH: usize = 2048;

/// The part of the `prometheus` input that `podAnnotations` turns on.
pub(super) struct AnnotatedPods {
    options: PodAnnotations,
    samples_left: Arc<Mutex<usize>>,
}

impl AnnotatedPods {
    pub fn new(options: PodAnnotations) -> Self {
        let samples_left = Arc::new(Mutex::new(options.max_series_per_node as usize));
        Self { options, samples_left }
    }
}

impl PodInput for AnnotatedPods {
    type Options = Url;

    fn options_for(&self, pod: &Pod, address: IpAddr) -> Option<Result<Url, String>> {
        // An agent's endpoint has what that agent scrapes, which would grow with each round.
        let is_an_agent = pod.label("app.kubernetes.io/part-of") == Some("pollard")
            && pod.label("app.kubernetes.io/component") == Some("agent");
        Some(url_of(pod, pod.scrape.as_ref().filter(|_| !is_an_agent)?, address))
    }

    fn run(&self, url: Url, context: Context) -> impl Future<Output = ()> + Send + 'static {
        let options = &self.options;
        let instance = format!(
            "{}:{}",
            &url[Position::BeforeHost..Position::AfterHost],
            url.port_or_known_default().unwrap_or_default()
        );
        let tls = options.tls.clone().filter(|_| url.scheme() == "https");
        let target = ScrapeTarget {
            name: options.job.clone(),
            request: Request {
                url: url.into(),
                tls,
                timeout: options.timeout,
                ..Request::default()
            },
            interval: None,
            metrics: options.metrics.clone(),
            ignore_selected: options.ignore_selected,
            labels: [("instance".to_owned(), instance)].into(),
            max_series: Some(options.max_series),
        };
        let max_body = options.max_bytes.0 as usize;
        let share = Share { left_for_all: self.samples_left.clone(), own: 0 };
        // `up` must go on while a pod is down.
        let context = Context { max_read_interval: context.interval, ..context };
        async move {
            match Scrape::new(target, max_body, &context) {
                Ok(mut scrape) => {
                    scrape.share = Some(share);
                    sources::run_all(&context, &[], vec![scrape]).await
                }
                Err(error) => context.health.failing(error),
            }
        }
    }
}

fn url_of(pod: &Pod, annotations: &ScrapeAnnotations, address: IpAddr) -> Result<Url, String> {
    fn given(annotation: &Option<String>) -> Option<&str> {
        annotation.as_deref().map(str::trim).filter(|text| !text.is_empty())
    }
    let (scheme, usual_port) = match given(&annotations.scheme) {
        None | Some("http") => ("http", 80),
        Some("https") => ("https", 443),
        Some(_) => return Err("prometheus.io/scheme must be http or https".into()),
    };
    let port = match given(&annotations.port) {
        Some(port) => (port.parse().ok().or_else(|| pod.port_named(port)).filter(|port| *port > 0))
            .ok_or("prometheus.io/port must be a number, or the name of one of the pod's ports")?,
        None => {
            let declared = || pod.ports.iter().filter(|port| port.is_tcp);
            let likely = declared().find(|port| port.name.contains("metrics"));
            likely.or(declared().next()).map_or(usual_port, |port| port.number)
        }
    };
    let path = given(&annotations.path).unwrap_or("/metrics");
    if path.len() > MAX_PATH {
        return Err(format!("prometheus.io/path is longer than {MAX_PATH} bytes"));
    }
    let origin = format!("{scheme}://{}", SocketAddr::new(address, port));
    let mut url = Url::parse(&origin).map_err(|error| error.to_string())?;
    let (path, query) =
        path.split_once('?').map_or((path, None), |(path, query)| (path, Some(query)));
    url.set_path(path);
    url.set_query(query);
    Ok(url)
}

#[cfg(test)]
mod tests {
    use pollard_engine::pods::Manifest;
    use serde_json::json;

    use super::*;

    fn url_with(annotation: &str, value: &str) -> Result<String, String> {
        let annotations =
            json!({"prometheus.io/scrape": "true", format!("prometheus.io/{annotation}"): value});
        let ports =
            json!([{"containerPort": 53, "protocol": "UDP"}, {"containerPort": 81, "name": "web"}]);
        let manifest = json!({"metadata": {"annotations": annotations}, "spec": {"containers": [{"ports": ports}]}});
        let pod = Pod::from(serde_json::from_value::<Manifest>(manifest).unwrap());
        url_of(&pod, pod.scrape.as_ref().unwrap(), "fd00::1".parse().unwrap()).map(String::from)
    }

    #[test]
    fn an_annotation_chooses_only_a_port_and_a_path_of_its_own_pod() {
        for (annotation, value, url) in [
            ("port", "web", "http://[fd00::1]:81/metrics"),
            ("port", "9100", "http://[fd00::1]:9100/metrics"),
            ("scheme", "https", "https://[fd00::1]:81/metrics"),
            ("path", "stats?format=prometheus", "http://[fd00::1]:81/stats?format=prometheus"),
            ("path", "@other.invalid/x", "http://[fd00::1]:81/@other.invalid/x"),
            ("path", "//other.invalid/x", "http://[fd00::1]:81//other.invalid/x"),
            ("path", "/a HTTP/1.1\r\nHost: b", "http://[fd00::1]:81/a%20HTTP/1.1Host:%20b"),
        ] {
            assert_eq!(url_with(annotation, value).as_deref(), Ok(url));
        }
        for (annotation, value) in
            [("port", "80@other.invalid"), ("port", "0"), ("scheme", "http://other.invalid/#")]
        {
            assert!(url_with(annotation, value).unwrap_err().contains(annotation), "{value}");
        }
    }
}

//! `pollardctl stat`: one metric from many hosts, a line each per interval, as cirgonus's cstat.

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use futures_util::future::join_all;
use http::header::AUTHORIZATION;
use http::{HeaderMap, Method};
use pollard_model::command::quote;
use pollard_net::{HttpClient, basic_auth};
use serde_json::{Value, json};

use crate::link::{Link, NodeLink, Refusal, Target};
use crate::repeat::Repeat;
use crate::table::{Format, printable};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER: usize = 10 << 20;

/// Print metrics from many hosts or nodes, a line each per interval
#[derive(clap::Args)]
pub struct Args {
    /// Names of cirgonus metrics; from nodes or a socket also identifiers, such as load/load
    #[arg(long, required = true, value_delimiter = ',', value_name = "NAME")]
    metric: Vec<String>,
    /// Ask these hosts' cirgonus API, each as HOST or HOST:PORT, in place of a cluster's nodes
    #[arg(long, value_delimiter = ',', conflicts_with_all = ["selector", "node", "socket"])]
    hosts: Vec<String>,
    /// The port of hosts that name none
    #[arg(long, default_value = "8000", requires = "hosts")]
    port: u16,
    /// The user for --hosts
    #[arg(long, env = "POLLARD_USERNAME", default_value = "cirgonus")]
    username: String,
    /// The password for --hosts
    #[arg(long, env = "POLLARD_PASSWORD", default_value = "cirgonus", hide_env_values = true)]
    password: String,
    /// Only the nodes with these labels, such as pool=workers
    #[arg(long, short = 'l', conflicts_with_all = ["node", "socket"])]
    selector: Option<String>,
    /// `json` prints an object on each line
    #[arg(long, short, env = "POLLARD_OUTPUT", value_name = "FORMAT", default_value = "text")]
    output: Format,
    #[command(flatten)]
    repeat: Repeat,
    #[command(flatten)]
    pub target: Target,
}

/// cstat's flags have one dash.
pub fn with_long_flags(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let arguments: Vec<_> = arguments.collect();
    let is_stat = arguments.get(1).is_some_and(|command| command == "stat");
    let lengthen = |argument: OsString| match argument.to_str().and_then(|it| it.split('=').next())
    {
        Some("-hosts" | "-metric" | "-port" | "-username" | "-password") if is_stat => {
            ["-".into(), argument].into_iter().collect()
        }
        _ => argument,
    };
    arguments.into_iter().map(lengthen).collect()
}

struct Host {
    name: String,
    source: Source,
}

enum Source {
    Http { client: HttpClient, url: String, headers: HeaderMap },
    Agent(Result<Link>),
}

impl Source {
    async fn read(&mut self, metric: &str) -> Result<Value> {
        match self {
            Self::Agent(Err(error)) => Err(anyhow!("{error:#}")),
            Self::Agent(Ok(link)) => match link.ask(&format!("GETJSON {}", quote(metric))).await {
                // A metric's name may hold a slash too, so it is tried as that first.
                Err(error) if error.is::<Refusal>() && metric.contains('/') => {
                    let host = if metric.matches('/').count() == 1 { "/" } else { "" };
                    let id = quote(&format!("{host}{metric}"));
                    Ok(crate::values::values(&link.ask(&format!("GETVAL {id}")).await?)?.json)
                }
                answer => Ok(serde_json::from_str(&answer?.lines.concat())?),
            },
            Self::Http { client, url, headers } => {
                let body = json!({"Name": metric}).to_string();
                let response =
                    client.send(Method::POST, &url.parse()?, headers, body.into()).await?;
                ensure!(response.status().is_success(), "it answers {}", response.status());
                Ok(serde_json::from_slice(response.body())?)
            }
        }
    }
}

impl Args {
    fn over_http(&self, host: &str) -> Result<Host> {
        let has_port = host.rsplit(']').next().is_some_and(|end| end.contains(':'));
        let url = if has_port {
            format!("http://{host}/")
        } else {
            format!("http://{host}:{}/", self.port)
        };
        let headers =
            HeaderMap::from_iter([(AUTHORIZATION, basic_auth(&self.username, &self.password)?)]);
        let client = HttpClient::new(&None, TIMEOUT, MAX_ANSWER)?;
        Ok(Host { name: host.into(), source: Source::Http { client, url, headers } })
    }

    fn line(&self, host: &str, metric: &str, result: &Result<Value>) -> String {
        let line = match (self.output, result) {
            (Format::Text, Ok(value)) => format!("{host} {metric}: {value}"),
            (Format::Text, Err(error)) => format!("{host} {metric}: error: {error:#}"),
            (Format::Json, Ok(value)) => {
                json!({"host": host, "metric": metric, "value": value}).to_string()
            }
            (Format::Json, Err(error)) => {
                json!({"host": host, "metric": metric, "error": format!("{error:#}")}).to_string()
            }
        };
        printable(&line) + "\n"
    }
}

/// Fails if any host did not answer in the last round.
pub async fn run(mut args: Args) -> Result<ExitCode> {
    args.metric.sort();
    args.hosts.sort();
    let mut hosts =
        args.hosts.iter().map(|host| args.over_http(host)).collect::<Result<Vec<_>>>()?;
    if hosts.is_empty() {
        let links = args.target.connect_many(args.selector.as_deref()).await?;
        let over_link = |NodeLink { node, link }| Host { name: node, source: Source::Agent(link) };
        hosts.extend(links.into_iter().map(over_link));
    }
    let mut failed = false;
    let round = async || {
        let mut text = String::from(if args.output == Format::Text { "\n" } else { "" });
        failed = false;
        for metric in &args.metric {
            let results = join_all(hosts.iter_mut().map(|host| host.source.read(metric))).await;
            failed |= results.iter().any(Result::is_err);
            for (host, result) in hosts.iter().zip(&results) {
                text += &args.line(&host.name, metric, result);
            }
        }
        text
    };
    args.repeat.print(round).await;
    Ok(if failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

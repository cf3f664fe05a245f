//! The kubelet's summary. It measures volumes on a schedule of its own, as root, so the agent needs
//! neither that privilege nor a walk through their files.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use http::header::AUTHORIZATION;
use http::{HeaderMap, Method, StatusCode};
use pollard_config::fields::{Secret, TlsClient};
use pollard_engine::pods::Pod;
use pollard_host::read_text;
use pollard_net::{HttpClient, bearer_auth, describe_status};
use serde::Deserialize;
use url::Url;

use crate::cgroups::members::uids;

/// No option changes the address, since the agent's token goes there.
const PORT: u16 = 10250;
const ACCOUNT: &str = "/var/run/secrets/kubernetes.io/serviceaccount";
const TIMEOUT: Duration = Duration::from_secs(4);
/// A pod takes about 4 KiB.
const MAX_ANSWER: usize = 16 << 20;

/// The part of `/stats/summary` that is needed.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Summary {
    pods: Vec<PodSummary>,
}

impl Summary {
    /// By its uid: a StatefulSet gives a new pod the name of the one that filled its disk.
    pub fn of(&self, pod: &Pod) -> Option<&PodSummary> {
        self.pods.iter().find(|measured| uids(pod).any(|uid| uid == measured.pod_ref.uid))
    }
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(super) struct PodSummary {
    pub pod_ref: Reference,
    pub volume: Vec<Usage>,
    #[serde(rename = "ephemeral-storage")]
    pub ephemeral_storage: Usage,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Reference {
    pub name: String,
    pub uid: String,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(super) struct Usage {
    pub pvc_ref: Option<Reference>,
    pub used_bytes: Option<u64>,
    pub available_bytes: Option<u64>,
    pub capacity_bytes: Option<u64>,
    pub inodes_used: Option<u64>,
    pub inodes_free: Option<u64>,
}

pub(super) async fn summary(node: IpAddr, insecure_skip_verify: bool) -> Result<Summary> {
    let read = |file: &str| read_text(format!("{ACCOUNT}/{file}"));
    let ca = (!insecure_skip_verify).then(|| read("ca.crt").map(Secret::new)).transpose()?;
    let tls = TlsClient { ca, insecure_skip_verify, ..TlsClient::default() };
    let mut client = HttpClient::new(&Some(tls), TIMEOUT, MAX_ANSWER)?;
    let url = Url::parse(&format!("https://{}/stats/summary", SocketAddr::new(node, PORT)))?;
    let headers = HeaderMap::from_iter([(AUTHORIZATION, bearer_auth(&read("token")?)?)]);
    let answer = client.send(Method::GET, &url, &headers, Default::default()).await;
    let answer = answer.map_err(|error| match format!("{error:#}").contains("certificate") {
        true => {
            error.context("the kubelet's certificate is not the cluster's; set insecureSkipVerify")
        }
        false => error.context("cannot ask the kubelet"),
    })?;
    match answer.status() {
        StatusCode::OK => {
            serde_json::from_slice(answer.body()).context("cannot read the kubelet's summary")
        }
        StatusCode::FORBIDDEN => {
            bail!("the kubelet refuses; set the chart's kubeletStats.enabled, or `usage: false`")
        }
        _ => bail!(describe_status(&url, &answer)),
    }
}

#[cfg(test)]
mod tests {
    use pollard_engine::pods::Manifest;
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn a_pod_gets_its_own_usage_and_not_that_of_its_predecessor() {
        let measured = |uid: &str, bytes: u64| json!({"podRef": {"name": "db-0", "uid": uid}, "ephemeral-storage": {"usedBytes": bytes}});
        let pods = [measured("old", 900), measured("new", 1), measured("hash", 2)];
        let summary: Summary = from_value(json!({"pods": pods})).unwrap();
        let used = |uid: &str, hash: Option<&str>| {
            let annotations = json!({"kubernetes.io/config.hash": hash});
            let metadata = json!({"name": "db-0", "uid": uid, "annotations": annotations});
            let manifest: Manifest = from_value(json!({"metadata": metadata})).unwrap();
            summary.of(&manifest.into())?.ephemeral_storage.used_bytes
        };
        assert_eq!(used("new", None), Some(1));
        assert_eq!(used("newer", None), None);
        assert_eq!(used("mirror", Some("hash")), Some(2));
    }
}

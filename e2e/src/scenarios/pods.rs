//! What the agent says about a pod whose use is known, beside what the kubelet says.

use std::time::UNIX_EPOCH;

use pollard_tests::Page;

use crate::cluster::items;
use crate::prelude::*;

pub const SCENARIOS: &[Scenario] =
    &[scenario!(agrees_with_the_kubelet), scenario!(series_follow_the_container)];

const NOT_THE_KUBELETS: [&str; 3] =
    ["container_last_seen", "container_oom_kills_total", "container_restarts_total"];
const MIB: f64 = 1_048_576.0;
/// Seconds of CPU in each period, at a limit of 100m.
const QUOTA: f64 = 0.01;
/// dd keeps its 48 MiB block for as long as nothing empties the pipe. A file named `stop` ends it all.
const BURN: &str = "busybox dd if=/dev/zero bs=48M count=1 | {
    busybox head -c1 >/dev/null; until [ -e /tmp/stop ]; do :; done; busybox rm /tmp/stop; }";

/// Starts the pod `burner`, whose container `app` holds 48 MiB and wants more CPU than its limit.
pub(super) fn start_burner(cluster: &Cluster, node: &str) -> Result<()> {
    let container = json!({
        "name": "app",
        "image": cluster.peer_image(&[], &[])?,
        "imagePullPolicy": "Never",
        "command": ["busybox", "sh", "-c", BURN],
        "resources": {"requests": {"cpu": "80m"}, "limits": {"cpu": "100m", "memory": "96Mi"}},
        "volumeMounts": [{"name": "tmp", "mountPath": "/tmp"}],
    });
    let volumes = json!([{"name": "tmp", "emptyDir": {}}]);
    let pod = json!({
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": "burner", "namespace": PEERS, "labels": {"team": "shop"}},
        "spec": {"nodeName": node, "containers": [container], "volumes": volumes, "terminationGracePeriodSeconds": 1},
    });
    eventually("the pod to be created", || cluster.apply(&pod.to_string())).map(drop)
}

/// A page's series about the pod, without the empty labels that the kubelet prints.
fn burner_in(page: &str) -> Page {
    let mut page = Page::parse(page);
    let without_empty = |(series, value): (String, f64)| {
        let (name, labels) = series.strip_suffix('}')?.split_once('{')?;
        let labels: Vec<_> = labels.split(',').filter(|label| !label.ends_with("=\"\"")).collect();
        labels
            .contains(&"pod=\"burner\"")
            .then(|| (format!("{name}{{{}}}", labels.join(",")), value))
    };
    page.series = page.series.into_iter().filter_map(without_empty).collect();
    page
}

/// When the kubelet last read the pod's least active cgroup, in milliseconds since 1970. Its first
/// reading of a sandbox can include the runtime's own memory.
fn oldest_reading(page: &str) -> Option<u128> {
    let lines = page.lines().filter(|line| {
        line.starts_with("container_memory_working_set_bytes{") && line.contains("pod=\"burner\"")
    });
    lines.filter_map(|line| line.rsplit(' ').next()?.parse().ok()).min()
}

fn is_of_app(series: &str) -> bool {
    series.contains("container=\"app\"")
}

fn of_app(page: &Page, name: &str) -> Result<f64> {
    let found: Vec<_> = page.named(name).filter(|(series, _)| is_of_app(series)).collect();
    let [(_, value)] = found[..] else { bail!("{name} is {found:?}") };
    Ok(value)
}

fn agrees_with_the_kubelet(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let node = &cluster.nodes()?[0];
    start_burner(cluster, node)?;
    let ours = || anyhow::Ok(burner_in(&cluster.agent_page(node, "/metrics/cadvisor")?));
    let throttled = |page: &Page| of_app(page, "container_cpu_cfs_throttled_periods_total");
    let before = eventually("the memory to be held", || {
        let page = ours()?;
        ensure!(of_app(&page, "container_memory_rss")? >= 47.0 * MIB, "{page:#?}");
        Ok(page)
    })?;
    // The kubelet serves what it read some seconds ago, so its counters fall between two of ours.
    let held_at = UNIX_EPOCH.elapsed()?.as_millis();
    let kubelets = eventually("a later reading of the kubelet's", || {
        let page = cluster.api.text(&format!("/api/v1/nodes/{node}/proxy/metrics/cadvisor"))?;
        ensure!(oldest_reading(&page) > Some(held_at), "it has not read the sandbox again");
        let page = burner_in(&page);
        ensure!(throttled(&page)? >= throttled(&before)? + 30.0, "{page:#?}");
        Ok(page)
    })?;
    let after = eventually("a still later one of ours", || {
        let page = ours()?;
        ensure!(throttled(&page)? > throttled(&kubelets)? + 1.0, "{page:#?}");
        Ok(page)
    })?;

    let grown = |name| anyhow::Ok(of_app(&after, name)? - of_app(&before, name)?);
    let quotas = grown("container_cpu_usage_seconds_total")? / QUOTA;
    let least = grown("container_cpu_cfs_throttled_periods_total")? * 0.8;
    let most = grown("container_cpu_cfs_periods_total")? * 1.2;
    ensure!((least..most).contains(&quotas), "it used {quotas} quotas, not {least} to {most}");
    let working_set = of_app(&after, "container_memory_working_set_bytes")? / MIB;
    ensure!((48.0..54.0).contains(&working_set), "the working set is {working_set} MiB");

    let mut compared = 0;
    for (series, ours) in after.series.iter().filter(|(series, _)| is_of_app(series)) {
        let (name, _) = series.split_once('{').unwrap_or_default();
        // Pressure depends on the kubelet's version and on the cgroups'.
        if name.contains("pressure") || name.contains("_fs_") || NOT_THE_KUBELETS.contains(&name) {
            continue;
        }
        let theirs = kubelets.get(series).with_context(|| format!("{series} in {kubelets:#?}"))?;
        let allowed = match name {
            _ if name.ends_with("_total") => before.series[series]..=*ours,
            _ if name.starts_with("container_memory") => ours - MIB..=ours + MIB,
            "container_start_time_seconds" => ours - 60.0..=ours + 60.0,
            _ => *ours..=*ours,
        };
        ensure!(
            allowed.contains(&theirs),
            "the kubelet has {theirs}, not {allowed:?}, for {series}"
        );
        compared += 1;
    }
    ensure!(compared >= 18, "only {compared} series were compared");
    let with_image = |page: &Page| {
        let all = page.named("container_memory_working_set_bytes");
        Vec::from_iter(all.filter(|(series, _)| series.contains("image=")).map(|(_, bytes)| bytes))
    };
    let [our_parts, their_parts] = [&after, &kubelets].map(with_image);
    let difference = our_parts.iter().sum::<f64>() - their_parts.iter().sum::<f64>();
    ensure!(
        our_parts.len() == their_parts.len() && difference.abs() < MIB,
        "{our_parts:?}, {their_parts:?}"
    );
    // The kubelet gives the network to the sandbox, and we give it to the pod.
    let sent = |page: &Page| {
        let mut all = page.named("container_network_transmit_bytes_total");
        let eth0 = all.find(|(series, _)| series.contains("interface=\"eth0\""));
        eth0.map(|(_, bytes)| bytes).context("no eth0")
    };
    let theirs = sent(&kubelets)?;
    ensure!(theirs > 0.0 && (theirs..theirs + 2000.0).contains(&sent(&after)?), "{after:#?}");
    Ok(())
}

fn series_follow_the_container(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let node = &cluster.nodes()?[0];
    let broker = Broker::start(cluster)?;
    start_burner(cluster, node)?;
    let options = format!("{{namespaces: [{PEERS}], podLabels: [team], resources: [cpu, memory]}}");
    let inputs =
        format!("{{percentages: [cgroups], plugins: {{cgroups: {options}}}, interval: 2s}}");
    cluster.configure("PluginConfig", "pods", &inputs)?;
    let topic = "topic: 'k8s/{labels.namespace}/{labels.pod}/{labels.container}/{fullType}'";
    cluster.configure("OutputConfig", "broker", &broker.output(topic))?;
    eventually("half of the memory limit in the container's topic", || {
        let message =
            broker.wait_for(&format!("k8s/{PEERS}/burner/app/percent-memory_of_limit "))?;
        let percent: f64 = message.rsplit(':').next().unwrap_or_default().parse()?;
        ensure!((50.0..57.0).contains(&percent), "{message}");
        Ok(())
    })?;

    let ours = || cluster.agent_page(node, "/metrics/cadvisor").map(|page| burner_in(&page));
    cluster.kubectl(&format!("exec -n {PEERS} burner -- busybox touch /tmp/stop")).ok();
    eventually("the restarted container, and it alone", || {
        let pod = cluster.api.get(&format!("/api/v1/namespaces/{PEERS}/pods/burner"))?;
        let status = items(&pod["status"]["containerStatuses"]).first().context("no status")?;
        ensure!(status["restartCount"] == 1, "{status}");
        let (_runtime, id) =
            status["containerID"].as_str().and_then(|id| id.split_once("://")).context("no ID")?;
        let page = ours()?;
        of_app(&page, "container_memory_rss")?;
        let labels = format!(r#"label_team="shop",name="{id}""#);
        ensure!(page.series.keys().any(|series| series.contains(&labels)), "{page:#?}");
        Ok(())
    })?;
    cluster.kubectl(&format!("delete pod -n {PEERS} burner"))?;
    eventually("the pod's series to go", || {
        let left = ours()?.series;
        ensure!(left.is_empty(), "{left:#?}");
        Ok(())
    })
}

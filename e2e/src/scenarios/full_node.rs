//! The agent's cost on a node with 110 real pods of two containers. It prints figures;
//! docs/performance.md holds them.

use std::time::{Duration, Instant};

use crate::cluster::items;
use crate::local::Local;
use crate::prelude::*;
use crate::wait::within;

pub const SCENARIOS: &[Scenario] = &[scenario!(cpu_and_memory).local_only().on_request()];

const PODS: usize = 110;
const SCRAPES: u32 = 15;
/// Longer than the agent shares one reading between scrapes.
const BETWEEN_SCRAPES: Duration = Duration::from_secs(2);

fn start_pods(cluster: &Cluster, node: &str) -> Result<()> {
    let image = cluster.peer_image(&[], &[])?;
    let containers = ["app", "proxy"].map(|name| {
        let resources = json!({"requests": {"cpu": "1m", "memory": "1Mi"}, "limits": {"cpu": "500m", "memory": "64Mi"}});
        json!({"name": name, "image": image, "imagePullPolicy": "Never", "command": ["busybox", "sleep", "86400"], "resources": resources})
    });
    let labels = json!({"app": "checkout"});
    let pod = json!({"nodeName": node, "containers": containers, "terminationGracePeriodSeconds": 0, "automountServiceAccountToken": false});
    let spec = json!({"replicas": PODS, "selector": {"matchLabels": labels}, "template": {"metadata": {"labels": labels}, "spec": pod}});
    let metadata = json!({"name": "checkout", "namespace": PEERS});
    cluster.apply(
        &json!({"apiVersion": "apps/v1", "kind": "Deployment", "metadata": metadata, "spec": spec})
            .to_string(),
    )?;
    within(Duration::from_secs(1200), "the pods", || {
        let path = format!("/apis/apps/v1/namespaces/{PEERS}/deployments/checkout");
        let status = cluster.api.get(&path)?["status"].take();
        ensure!(status["readyReplicas"] == PODS, "{status}");
        Ok(())
    })
}

/// As Prometheus does it, with gzip.
fn scrape(local: &Local, url: &str) -> Result<String> {
    local
        .on_network("curl")
        .args(["-sSf", "--insecure", "--compressed", "--noproxy", "*", url])
        .run()
}

/// The first number of each line that a shell command prints about a program's folder in /proc.
fn numbers(local: &Local, node: &str, program: &str, script: &str) -> Result<Vec<f64>> {
    let script = format!("cd /proc/{}; {script}", local.process_on(node, program)?);
    let text = local.on_node(node, "sh")?.args(["-c", &script]).run()?;
    Ok(text
        .lines()
        .filter_map(|line| line.split_whitespace().find_map(|it| it.parse().ok()))
        .collect())
}

/// Milliseconds of CPU for each scrape, beyond what the program uses in as long a time without any.
fn cpu_per_scrape(local: &Local, node: &str, program: &str, url: &str) -> Result<f64> {
    let cpu = || {
        anyhow::Ok(numbers(local, node, program, "cat task/*/schedstat")?.iter().sum::<f64>() / 1e6)
    };
    let before = cpu()?;
    let start = Instant::now();
    for _ in 0..SCRAPES {
        scrape(local, url)?;
        std::thread::sleep(BETWEEN_SCRAPES);
    }
    let after = cpu()?;
    let elapsed = start.elapsed();
    std::thread::sleep(elapsed);
    Ok(((after - before) - (cpu()? - after)) / f64::from(SCRAPES))
}

fn cpu_and_memory(cluster: &Cluster) -> Result<()> {
    cluster.install(json!({}))?;
    let local = cluster.local()?;
    let node = &cluster.nodes()?[0];
    let broker = Broker::start(cluster)?;
    start_pods(cluster, node)?;
    let status = cluster.api.get(&format!("/api/v1/nodes/{node}"))?["status"].take();
    let address = items(&status["addresses"]).first().and_then(|it| it["address"].as_str());
    let address = address.context("the node has no address")?;
    let ours = format!("http://{address}:9103");
    let kubelets = format!("https://{address}:10250");

    let mut cpu = Vec::new();
    println!();
    for (program, origin) in [("pollard-agent", &ours), ("kubelet", &kubelets)] {
        let url = format!("{origin}/metrics/cadvisor");
        let series = eventually("every container's series", || {
            let page = scrape(local, &url)?;
            let found = page.matches("\ncontainer_memory_rss{container=\"proxy\"").count();
            ensure!(found == PODS, "{program} has {found} pods");
            Ok(page.lines().filter(|line| !line.starts_with('#')).count())
        })?;
        let millis = cpu_per_scrape(local, node, program, &url)?;
        println!("{program}: {millis:.1} ms of CPU for a scrape of {series} series");
        cpu.push(millis);
    }
    println!("ratio: {:.3} (target at most 0.1)", cpu[0] / cpu[1]);

    let print_memory = |when: &str| {
        let script = "grep -E 'VmRSS|RssAnon' status; ls fd | wc -l";
        let [resident_kib, heap_kib, files] = numbers(local, node, "pollard-agent", script)?[..]
        else {
            bail!("cannot read the agent's memory")
        };
        let page = pollard_tests::Page::parse(&scrape(local, &format!("{ours}/metrics/cadvisor"))?);
        let mut working_sets = page.named("container_memory_working_set_bytes");
        let agent = working_sets.find(|(series, _)| series.contains("container=\"agent\""));
        let (_, working_set) = agent.context("no agent")?;
        let resident = resident_kib * 1024.0 / 1e6;
        let heap = heap_kib * 1024.0 / 1e6;
        let working_set = working_set / 1e6;
        println!(
            "{when}: {resident:.1} MB resident, {heap:.1} MB of it anonymous; {files} open files; a working set of {working_set:.1} MB"
        );
        Ok(())
    };
    print_memory("Prometheus alone")?;
    cluster.configure("OutputConfig", "broker", &broker.output("qos: 1"))?;
    for _ in 0..4 {
        broker.wait_for("/k8s_qos-all/memory-working_set")?;
        scrape(local, &format!("{ours}/metrics"))?;
        scrape(local, &format!("{ours}/metrics/cadvisor"))?;
    }
    print_memory("Prometheus and MQTT (target at most 20 MB resident)")
}

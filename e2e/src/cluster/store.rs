//! The RRD store that the operator runs for an output with a claim, and RRD files in pods.

use anyhow::{Result, ensure};
use serde_json::json;

use super::{Cluster, NAMESPACE};
use crate::process::Run;
use crate::wait::eventually;

/// The store of one output. That output's claim must have the output's name as its storage class.
pub struct Store<'a> {
    cluster: &'a Cluster,
    output: &'a str,
    /// The name of its StatefulSet.
    pub name: String,
    /// The words that make kubectl select its objects.
    pub selector: String,
}

/// One row of an RRD file with one data source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub time: u64,
    pub value: f64,
}

impl<'a> Store<'a> {
    pub fn of(cluster: &'a Cluster, output: &'a str) -> Self {
        let name = format!("pollard-store-{output}");
        let selector = format!("-n {NAMESPACE} -l pollard.dev/store={name}");
        Self { cluster, output, name, selector }
    }

    /// Makes a volume on each node, of a class that lets claims grow.
    pub fn provide_volumes(&self) -> Result<()> {
        let Self { cluster, output: class, selector, .. } = self;
        let folder = format!("/var/lib/{}", self.name);
        let metadata =
            |name: &str| json!({"name": name, "labels": {"pollard.dev/store": self.name}});
        let mut objects = vec![json!({
            "apiVersion": "storage.k8s.io/v1", "kind": "StorageClass", "metadata": metadata(class),
            "provisioner": "kubernetes.io/no-provisioner", "allowVolumeExpansion": true,
        })];
        for node in cluster.nodes()? {
            cluster.local()?.on_node(&node, "mkdir")?.args(["-p", &folder]).run()?;
            let here = json!({"key": "kubernetes.io/hostname", "operator": "In", "values": [node]});
            let spec = json!({
                "storageClassName": class, "capacity": {"storage": "1Gi"},
                "accessModes": ["ReadWriteOnce"], "local": {"path": folder},
                "nodeAffinity": {"required": {"nodeSelectorTerms": [{"matchExpressions": [here]}]}},
            });
            let metadata = metadata(&format!("{class}-{node}"));
            objects.push(json!({"apiVersion": "v1", "kind": "PersistentVolume", "metadata": metadata, "spec": spec}));
        }
        cluster.apply_all(&objects)?;
        // Kubernetes looks at waiting claims every 15 seconds, and at once when one changes.
        eventually("the store's claim", || {
            let changed = cluster.kubectl(&format!("annotate pvc {selector} e2e=provided"))?;
            ensure!(changed.contains("annotated"), "there is none");
            Ok(())
        })
    }

    /// Deletes the output, and the claims and volumes that it leaves behind.
    pub fn remove(&self) -> Result<()> {
        self.cluster.kubectl(&format!("delete outputconfig/{}", self.output))?;
        let rest = format!("delete pvc,pv,storageclasses {} --wait=false", self.selector);
        self.cluster.kubectl(&rest).map(drop)
    }

    /// The rows of a node's file in the first shard.
    pub fn rows(&self, node: &str, file: &str) -> Result<Vec<Row>> {
        self.cluster.rrd_rows(&format!("{}-0", self.name), &format!("/data/rrd/{node}/{file}"))
    }
}

impl Cluster {
    /// The last half hour of a pod's RRD file, from the first row that is known to the last.
    pub fn rrd_rows(&self, pod: &str, file: &str) -> Result<Vec<Row>> {
        let fetch = format!("pollard-rrd fetch {file} AVERAGE --start=-30min");
        let printed = self.kubectl(&format!("exec -n {NAMESPACE} {pod} -- {fetch}"))?;
        let row = |line: &str| {
            let (time, value) = line.split_once(": ")?;
            Some(Row { time: time.trim().parse().ok()?, value: value.parse().ok()? })
        };
        let mut rows: Vec<_> =
            printed.lines().filter_map(row).skip_while(|row| row.value.is_nan()).collect();
        rows.truncate(rows.iter().rposition(|row| !row.value.is_nan()).map_or(0, |last| last + 1));
        Ok(rows)
    }
}

//! Pods and their use, as the names of the `cgroups` input's series tell them.

use crate::catalog::{Catalog, Entry, Half};

/// A running pod, and what it uses.
pub(crate) struct Pod<'a> {
    pub namespace: &'a str,
    pub name: &'a str,
    pub cpu: Use<'a>,
    pub memory: Use<'a>,
}

/// A series' name, and its present value.
pub(crate) struct Use<'a> {
    pub series: Option<&'a str>,
    pub value: f64,
}

/// The pods that are running now. CPU is in cores, and memory is the working set in bytes.
pub(crate) fn running<'a>(catalog: &Catalog, entries: &'a [Entry]) -> Vec<Pod<'a>> {
    let pod = |group: &'a [Entry]| {
        let Half { name: "k8s_pod", instance } = group[0].plugin() else { return None };
        let (namespace, name) = instance.split_once('_')?;
        let measure = |name, instance, scale: f64| {
            let entry = group.iter().find(|entry| entry.kind() == Half { name, instance });
            Use {
                series: entry.map(|entry| entry.name.as_str()),
                value: entry.map_or(f64::NAN, |entry| catalog.value(entry, 0) * scale),
            }
        };
        let cpu = measure("total_time_in_ms", "cpu", 0.001);
        let memory = measure("memory", "working_set", 1.0);
        (!cpu.value.is_nan() || !memory.value.is_nan()).then_some(Pod {
            namespace,
            name,
            cpu,
            memory,
        })
    };
    entries.chunk_by(|a, b| a.plugin() == b.plugin()).filter_map(pod).collect()
}

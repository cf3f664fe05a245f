//! A node's pods, ranked by use.

use super::Page;
use super::widgets::bar;
use crate::Refusal;
use crate::html::put;
use crate::pods::{Pod, Use, running};
use crate::query::Query;
use crate::unit::Unit;

/// An unknown value ranks last.
fn rank(used: &Use) -> f64 {
    if used.value.is_nan() { -1.0 } else { used.value }
}

pub(super) fn write(page: &mut Page) -> Result<(), Refusal> {
    let node = page.query.node.clone();
    let entries = page.catalog.entries(&node)?;
    let mut pods = running(page.catalog, &entries);
    page.heading(&format!("Pods on {node}"), false);
    if pods.is_empty() {
        put!(
            &mut page.body,
            "<p class=note>No pod reports here. Pods come from the <code>cgroups</code> input, on a node of a cluster.</p>"
        );
        return Ok(());
    }
    let most = |used: fn(&Pod) -> f64| pods.iter().map(used).fold(f64::MIN_POSITIVE, f64::max);
    let most_cpu = most(|pod| pod.cpu.value);
    let most_memory = most(|pod| pod.memory.value);
    pods.retain(|pod| page.is_sought(&format!("{}/{}", pod.namespace, pod.name)));
    let key = |pod: &Pod| rank(if page.query.by_memory { &pod.memory } else { &pod.cpu });
    pods.sort_by(|a, b| key(b).total_cmp(&key(a)));

    page.search_form("pods");
    put!(&mut page.body, "<div class=card><table><thead><tr><th>Pod");
    for (by_memory, name) in [(false, "CPU cores"), (true, "Memory")] {
        let link = Query { by_memory, page: 1, ..page.query.clone() }.link("pods");
        put!(&mut page.body, "<th class=number");
        if by_memory == page.query.by_memory {
            put!(&mut page.body, " aria-sort=descending");
        }
        put!(&mut page.body, "><a href=\"{}\">{}</a><th class=bar>", link, name);
    }
    put!(&mut page.body, "<tbody>");
    for pod in page.rows(&pods) {
        let link = Query { words: format!("-{}_{}", pod.namespace, pod.name), ..page.query.kept() }
            .link("series");
        put!(
            &mut page.body,
            "<tr><th scope=row><span class=\"quiet namespace\">{}/</span><a href=\"{}\">{}</a>",
            pod.namespace,
            link,
            pod.name
        );
        let cores =
            if pod.cpu.value.is_nan() { "–".into() } else { format!("{:.3}", pod.cpu.value) };
        for (used, most, figure) in [
            (&pod.cpu, most_cpu, cores),
            (&pod.memory, most_memory, Unit::Bytes.show(pod.memory.value)),
        ] {
            match used
                .series
                .map(|series| page.query.about(format!("{node}/{series}")).link("show"))
            {
                Some(link) => {
                    put!(&mut page.body, "<td class=number><a href=\"{}\">{}</a>", link, figure)
                }
                None => put!(&mut page.body, "<td class=number>{}", figure),
            }
            bar(&mut page.body, used.value / most);
        }
    }
    put!(&mut page.body, "</table></div>");
    page.pager(pods.len());
    Ok(())
}

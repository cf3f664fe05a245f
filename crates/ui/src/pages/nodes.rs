//! The list of nodes.

use super::Page;
use super::widgets::bar_cells;
use crate::html::put;
use crate::panel::{LOAD, MEMORY, Panel, sum};
use crate::query::Query;
use crate::unit::Unit;

pub(super) fn write(page: &mut Page) {
    page.heading("Nodes", false);
    page.search_form("nodes");
    let nodes: Vec<_> =
        page.catalog.nodes().into_iter().filter(|node| page.is_sought(node)).collect();
    put!(
        &mut page.body,
        "<div class=card><table><thead><tr><th>Node<th class=number>Load<th class=number>Memory<th class=bar><tbody>"
    );
    for node in page.rows(&nodes) {
        let values = |panel: &Panel| {
            let entries = page.catalog.entries_under(node, &format!("{node}/{}", panel.plugin));
            let lines = panel.lines(&entries).map(|(_, lines)| lines).unwrap_or_default();
            let values: Vec<_> = lines.iter().map(|line| line.value(page.catalog)).collect();
            (values.first().copied().unwrap_or(f64::NAN), sum(values))
        };
        let (load, _) = values(&LOAD);
        let (used, total) = values(&MEMORY);
        let link = Query { node: node.clone(), ..page.query.kept() }.link("");
        put!(
            &mut page.body,
            "<tr><th scope=row><a href=\"{}\">{}</a><td class=number>{}",
            link,
            node,
            Unit::Load.show(load)
        );
        bar_cells(&mut page.body, used / total, &Unit::Percent.show(100.0 * used / total));
    }
    put!(&mut page.body, "</table></div>");
    page.pager(nodes.len());
}

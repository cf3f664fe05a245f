//! The search for a series, and the page of one.

use super::Page;
use crate::Refusal;
use crate::catalog::Entry;
use crate::html::put;
use crate::unit::Unit;

/// The present values as one text, with their sources' names if there are several.
fn figures(page: &Page, entry: &Entry) -> String {
    let unit = Unit::of_type(entry.kind().name);
    match page.catalog.values(entry).as_slice() {
        [] => "ended".into(),
        [(_, value)] => unit.show(*value),
        values => {
            let shown = values.iter().map(|(name, value)| {
                format!("{name} {}", unit.show(*value)).replace(' ', "\u{a0}")
            });
            shown.collect::<Vec<_>>().join(", ")
        }
    }
}

pub(super) fn write_list(page: &mut Page) -> Result<(), Refusal> {
    let node = page.query.node.clone();
    let mut entries = page.catalog.entries(&node)?;
    entries.retain(|entry| page.is_sought(&entry.name));
    page.heading(&format!("Series of {node}"), false);
    page.search_form("series");
    put!(
        &mut page.body,
        "<div class=card><table><thead><tr><th>Series<th class=figures>Now<tbody>"
    );
    for entry in page.rows(&entries) {
        let link = page.query.about(format!("{node}/{}", entry.name)).link("show");
        let figures = figures(page, entry);
        put!(
            &mut page.body,
            "<tr><th scope=row><a href=\"{}\">{}</a><td class=figures>{}",
            link,
            entry.name,
            figures
        );
    }
    put!(&mut page.body, "</table></div>");
    page.pager(entries.len());
    Ok(())
}

pub(super) fn write_one(page: &mut Page) -> Result<(), Refusal> {
    let entries = page.catalog.entries(&page.query.node)?;
    let name = page.query.series.split_once('/').map_or("", |(_, name)| name);
    let entry = entries.iter().find(|entry| entry.name == name);
    let entry =
        entry.ok_or_else(|| Refusal::not_found(&format!("series \"{}\"", page.query.series)))?;
    page.heading(&entry.name, true);
    page.explain_no_history();
    let unit = Unit::of_type(entry.kind().name).name();
    let figures = figures(page, entry);
    let separator = if unit.is_empty() { "" } else { ", " };
    put!(
        &mut page.body,
        "<section class=card><div class=heading><h2>{}{}{}</h2><strong>{}</strong></div>",
        page.query.node,
        separator,
        unit,
        figures
    );
    match entry.file.as_ref().map(|file| page.catalog.open(file).map(drop)) {
        Some(Ok(())) => page.graph(&entry.name, &entry.name, true),
        Some(Err(error)) => {
            put!(&mut page.body, "<p class=quiet>Its history cannot be read: {}.</p>", error)
        }
        None => put!(&mut page.body, "<p class=quiet>No history is kept of this series.</p>"),
    }
    put!(&mut page.body, "</section>");
    Ok(())
}

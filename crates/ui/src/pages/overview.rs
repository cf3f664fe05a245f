//! One node at a glance.

use super::Page;
use super::widgets::bar_cells;
use crate::Refusal;
use crate::catalog::Entry;
use crate::file_systems::fullest_first;
use crate::html::put;
use crate::panel::{PANELS, Panel};
use crate::query::Query;
use crate::unit::Unit;

const MAX_FILE_SYSTEMS: usize = 7;

pub(super) fn write(page: &mut Page) -> Result<(), Refusal> {
    let node = page.query.node.clone();
    let entries = page.catalog.entries(&node)?;
    page.heading(&node, true);
    page.explain_no_history();
    if entries.is_empty() {
        put!(
            &mut page.body,
            "<p class=note>No values have arrived yet. Reload in a few seconds.</p>"
        );
        return Ok(());
    }
    put!(&mut page.body, "<div class=cards>");
    for panel in &PANELS {
        write_panel(page, panel, &entries);
    }
    write_file_systems(page, &entries);
    put!(&mut page.body, "</div>");
    Ok(())
}

fn open_card(page: &mut Page, title: &str, plugin: &str, headline: &str) {
    let link = Query { words: plugin.into(), ..page.query.kept() }.link("series");
    put!(
        &mut page.body,
        "<section class=card><div class=heading><h2><a href=\"{}\">{}</a></h2><strong>{}</strong></div>",
        link,
        title,
        headline
    );
}

fn close_empty_card(page: &mut Page, plugin: &str) {
    put!(
        &mut page.body,
        "<p class=quiet>The <code>{}</code> input reports nothing.</p></section>",
        plugin
    );
}

fn write_panel(page: &mut Page, panel: &Panel, entries: &[Entry]) {
    let Some((unit, lines)) = panel.lines(entries) else {
        open_card(page, panel.title, panel.plugin, "");
        return close_empty_card(page, panel.plugin);
    };
    let values: Vec<_> =
        lines.iter().map(|line| (line.name.as_str(), line.value(page.catalog))).collect();
    open_card(page, panel.title, panel.plugin, &panel.headline(unit, &values));
    if lines.iter().flat_map(|line| &line.entries).any(|entry| entry.file.is_some()) {
        page.graph(panel.plugin, panel.title, false);
    } else {
        let whole = match unit {
            Unit::Percent => 100.0,
            _ if panel.stacked => values.iter().map(|(_, value)| value).sum(),
            _ => values.iter().map(|(_, value)| *value).fold(0.0, f64::max),
        };
        put!(&mut page.body, "<table>");
        for (name, value) in values {
            put!(&mut page.body, "<tr><th scope=row>{}", name);
            bar_cells(&mut page.body, value / whole, &unit.show(value));
        }
        put!(&mut page.body, "</table>");
    }
    put!(&mut page.body, "</section>");
}

fn write_file_systems(page: &mut Page, entries: &[Entry]) {
    let systems = fullest_first(page.catalog, entries);
    let fullest =
        systems.first().map(|(_, percent)| format!("fullest {}", Unit::Percent.show(*percent)));
    open_card(page, "File systems", "df", &fullest.unwrap_or_default());
    if systems.is_empty() {
        return close_empty_card(page, "df");
    }
    put!(&mut page.body, "<table>");
    for (name, percent) in systems.into_iter().take(MAX_FILE_SYSTEMS) {
        let link = Query { words: format!("df-{name}/"), ..page.query.kept() }.link("series");
        put!(&mut page.body, "<tr><th scope=row><a href=\"{}\">{}</a>", link, name);
        bar_cells(&mut page.body, percent / 100.0, &Unit::Percent.show(percent));
    }
    put!(&mut page.body, "</table></section>");
}

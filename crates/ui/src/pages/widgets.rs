//! The pieces that several pages use.

use super::Page;
use crate::chart::{NARROW, WIDE};
use crate::html::put;
use crate::query::{PERIODS, Query};

const ROWS_PER_PAGE: usize = 50;

/// The value of `aria-current`, which also styles the link.
pub(super) fn current(is_current: bool) -> &'static str {
    if is_current { "page" } else { "false" }
}

impl Page<'_> {
    pub(super) fn heading(&mut self, title: &str, with_periods: bool) {
        self.title = title.into();
        put!(&mut self.body, "<div class=heading><h1>{}</h1>", title);
        if with_periods && self.catalog.has_history() {
            put!(&mut self.body, "<nav class=choice aria-label=Period>");
            for period in PERIODS {
                let link = Query { period, ..self.query.clone() }.link(self.route);
                put!(
                    &mut self.body,
                    "<a href=\"{}\" aria-current={}>{}</a>",
                    link,
                    current(period == self.query.period),
                    period.name
                );
            }
            put!(&mut self.body, "</nav>");
        }
        put!(&mut self.body, "</div>");
    }

    /// The graph of a series or a panel. With `may_be_wide` it fills a large screen.
    pub(super) fn graph(&mut self, name: &str, description: &str, may_be_wide: bool) {
        let query = self.query.about(format!("{}/{name}", self.query.node));
        put!(&mut self.body, "<picture>");
        if may_be_wide {
            let link = Query { wide: true, ..query.clone() }.link("graph");
            put!(
                &mut self.body,
                "<source media=\"(min-width:760px)\" srcset=\"{}\" width={} height={}>",
                link,
                WIDE.0,
                WIDE.1
            );
        }
        put!(
            &mut self.body,
            "<img src=\"{}\" width={} height={} alt=\"{} over the last {}\"></picture>",
            query.link("graph"),
            NARROW.0,
            NARROW.1,
            description,
            query.period.name
        );
    }

    pub(super) fn search_form(&mut self, what: &str) {
        let Self { body, query, route, .. } = self;
        put!(body, "<form role=search action=\"{}\">", query.path(route));
        let sort = if query.by_memory { "memory" } else { "" };
        for (name, value) in
            [("node", query.node.as_str()), ("period", query.period.name), ("sort", sort)]
        {
            if !value.is_empty() {
                put!(body, "<input type=hidden name={} value=\"{}\">", name, value);
            }
        }
        put!(
            body,
            "<input type=search name=q value=\"{0}\" aria-label=\"Search {1}\" placeholder=\"Search {1}\"><button>Search</button></form>",
            query.words,
            what
        );
    }

    /// Whether `name` holds each word that is searched for.
    pub(super) fn is_sought(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        self.query.words.to_lowercase().split_whitespace().all(|word| name.contains(word))
    }

    /// The rows that the page asked for holds.
    pub(super) fn rows<'r, T>(&self, rows: &'r [T]) -> &'r [T] {
        rows.chunks(ROWS_PER_PAGE).nth(self.query.page - 1).unwrap_or_default()
    }

    pub(super) fn pager(&mut self, rows: usize) {
        let page = self.query.page;
        let pages = rows.div_ceil(ROWS_PER_PAGE).max(1);
        let link = |page| Query { page, ..self.query.clone() }.link(self.route);
        put!(&mut self.body, "<nav class=pager aria-label=Pages><span>{} found</span>", rows);
        if page > 1 {
            put!(
                &mut self.body,
                "<a rel=prev href=\"{}\">Previous</a>",
                link((page - 1).min(pages))
            );
        }
        if pages > 1 {
            put!(&mut self.body, "<span>Page {} of {}</span>", page, pages);
        }
        if page < pages {
            put!(&mut self.body, "<a rel=next href=\"{}\">Next</a>", link(page + 1));
        }
        put!(&mut self.body, "</nav>");
    }

    pub(super) fn explain_no_history(&mut self) {
        if self.catalog.has_history() {
            return;
        }
        put!(
            &mut self.body,
            "<details class=note><summary>These are current values: no history is kept on this node. \
             For graphs, add an <code>rrd</code> output.</summary>\
             <pre>apiVersion: pollard.dev/v1alpha1\nkind: OutputConfig\nmetadata: {{name: history}}\nspec:\n  rrd: {{volume: {{node: {{}}}}}}</pre>\
             <p>Apply this with <code>kubectl apply</code>, or outside a cluster add it to the agent's \
             <code>--config</code> file. If history goes to a store, <code>pollardctl ui --store</code> shows it.</p></details>"
        );
    }
}

/// A cell with a bar that is `share` full.
pub(super) fn bar(out: &mut String, share: f64) {
    let share = if share.is_finite() { share } else { 0.0 };
    put!(
        out,
        "<td class=bar><progress value={} aria-hidden=true></progress>",
        format!("{share:.3}")
    );
}

/// Two cells: a figure and its bar.
pub(super) fn bar_cells(out: &mut String, share: f64, figure: &str) {
    put!(out, "<td class=number>{}", figure);
    bar(out, share);
}

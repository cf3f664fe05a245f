//! Which page an address leads to.

mod frame;
mod nodes;
mod overview;
mod pods;
mod series;
mod status;
mod widgets;

use http::{StatusCode, Uri};

use crate::Refusal;
use crate::catalog::Catalog;
use crate::html::put;
use crate::query::Query;

/// A page while it is written.
struct Page<'a> {
    catalog: &'a Catalog<'a>,
    query: Query,
    route: &'a str,
    title: String,
    body: String,
}

pub(crate) fn render(route: &str, catalog: &Catalog, query: &Query) -> Result<String, Refusal> {
    let mut query = query.clone();
    if let Some((node, _)) = query.series.split_once('/') {
        query.node = node.into();
    }
    if query.node.is_empty() {
        let nodes = catalog.nodes();
        let only = nodes.first().filter(|_| nodes.len() == 1).map(String::as_str);
        query.node = catalog.backend.home().or(only).unwrap_or("").into();
    }
    let route = match route {
        "" | "pods" | "series" if query.node.is_empty() => "nodes",
        route => route,
    };
    let mut page = Page { catalog, query, route, title: String::new(), body: String::new() };
    match route {
        "" => overview::write(&mut page)?,
        "nodes" => nodes::write(&mut page),
        "pods" => pods::write(&mut page)?,
        "series" => series::write_list(&mut page)?,
        "show" => series::write_one(&mut page)?,
        "status" => status::write(&mut page),
        _ => return Err(Refusal::not_found("such page")),
    }
    Ok(page.finish())
}

pub(crate) fn refusal(catalog: &Catalog, uri: &Uri, status: StatusCode, why: &str) -> String {
    let mut page = Page {
        catalog,
        query: Query::empty(uri),
        route: "refusal",
        title: String::new(),
        body: String::new(),
    };
    page.heading(status.canonical_reason().unwrap_or("Error"), false);
    put!(&mut page.body, "<p class=note>{}</p>", why);
    page.finish()
}

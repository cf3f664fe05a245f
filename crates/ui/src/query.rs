//! What an address asks for, and the way back to an address.

use http::{StatusCode, Uri};
use pollard_graph::simple::Period;

use crate::Refusal;

pub(crate) const PERIODS: [Period; 5] =
    [Period::HOUR, Period::DAY, Period::WEEK, Period::MONTH, Period::YEAR];
const MAX_QUERY_BYTES: usize = 4096;

/// The parameters of a request.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    /// What leads from this address to its siblings. Links are relative, so they work through a proxy.
    pub base: &'static str,
    pub node: String,
    /// An identifier, or `node/panel` for a graph of the overview.
    pub series: String,
    pub period: Period,
    /// The words to search for.
    pub words: String,
    pub by_memory: bool,
    /// A graph for the whole width of a large screen.
    pub wide: bool,
    /// From 1.
    pub page: usize,
}

impl Query {
    pub fn empty(uri: &Uri) -> Self {
        let base = if uri.path() == "/ui" { "ui/" } else { "./" };
        let [node, series, words] = Default::default();
        Self {
            base,
            node,
            series,
            period: Period::HOUR,
            words,
            by_memory: false,
            wide: false,
            page: 1,
        }
    }

    pub fn parse(uri: &Uri) -> Result<Self, Refusal> {
        let mut query = Self::empty(uri);
        let text = uri.query().unwrap_or("");
        if text.len() > MAX_QUERY_BYTES {
            return Err(Refusal(
                StatusCode::URI_TOO_LONG,
                format!("The query is longer than {MAX_QUERY_BYTES} bytes."),
            ));
        }
        for (name, value) in form_urlencoded::parse(text.as_bytes()) {
            let wrong = |expected: &str| {
                Refusal(
                    StatusCode::BAD_REQUEST,
                    format!("\"{name}={value}\" is not understood: {expected}."),
                )
            };
            match (&*name, &*value) {
                ("node", _) => query.node = value.into(),
                ("series", _) => query.series = value.into(),
                ("q", _) => query.words = value.into(),
                ("period", _) => {
                    let period = PERIODS.into_iter().find(|period| period.name == value);
                    query.period =
                        period.ok_or_else(|| wrong("use hour, day, week, month or year"))?;
                }
                ("sort", "cpu" | "memory") => query.by_memory = value == "memory",
                ("size", "wide") => query.wide = true,
                ("page", _) => {
                    let page = value.parse::<u16>().ok().filter(|page| *page > 0);
                    query.page = page.ok_or_else(|| wrong("pages count from 1"))?.into();
                }
                _ => {
                    return Err(wrong(
                        "the parameters are node, series, q, period, sort, size and page",
                    ));
                }
            }
        }
        Ok(query)
    }

    /// Only what is kept from page to page: the node and the period.
    pub fn kept(&self) -> Self {
        Self {
            series: String::new(),
            words: String::new(),
            by_memory: false,
            wide: false,
            page: 1,
            ..self.clone()
        }
    }

    pub fn about(&self, series: String) -> Self {
        Self { node: String::new(), series, ..self.kept() }
    }

    /// The address of `route` with no query.
    pub fn path(&self, route: &str) -> String {
        format!("{}{route}", self.base)
    }

    /// The address of `route` with this query.
    pub fn link(&self, route: &str) -> String {
        let page = self.page.to_string();
        let pairs = [
            ("node", if self.series.is_empty() { self.node.as_str() } else { "" }),
            ("series", &self.series),
            ("q", &self.words),
            ("sort", if self.by_memory { "memory" } else { "" }),
            ("size", if self.wide { "wide" } else { "" }),
            ("page", if self.page > 1 { &page } else { "" }),
            ("period", self.period.name),
        ];
        let mut text = form_urlencoded::Serializer::new(String::new());
        text.extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()));
        format!("{}?{}", self.path(route), text.finish())
    }
}

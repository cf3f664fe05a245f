//! A metrics endpoint: its text, who may scrape it, and its response.

mod body;
mod page;
mod site;

pub(crate) use body::response;
pub use page::{Page, Reshaped, Snapshot};
pub use site::{OwnPort, Site};

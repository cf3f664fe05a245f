//! Metric names, with their types and labels.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pollard_tests::Page;
use regex::Regex;

use super::Interface;
use crate::files_under;

/// The agent's metrics, from the reference that is generated from their declarations.
pub fn read_reference(source: &Path, interface: &mut Interface) -> Result<()> {
    let docs = files_under(&source.join("docs"))?;
    let file = docs.iter().find(|file| file.ends_with("metrics.md")).context("no metrics.md")?;
    let row = Regex::new(r"^\| (\w+) ?(\w*) \| `([^`{]+)(?:\{([^`]*)\})?`")?;
    let mut input = "";
    for line in fs::read_to_string(file)?.lines() {
        if let Some(heading) = line.strip_prefix("## ") {
            input = heading;
        } else if line == "Runs by default." {
            interface.offers(&format!("input {input}"), "runs by default");
        } else if line.starts_with("| ") && !line.starts_with("| Naming ") {
            let cells = row.captures(line).with_context(|| format!("cannot read {line}"))?;
            let item = format!("{} {}", &cells[1], cells[3].replace("\\|", "|"));
            interface.add(&item);
            if !cells[2].is_empty() {
                interface.offers(&item, format!("type {}", &cells[2]));
            }
            for label in cells.get(4).iter().flat_map(|labels| labels.as_str().split(',')) {
                interface.offers(&item, format!("label {label}"));
            }
        }
    }
    Ok(())
}

/// The metrics that a program serves.
pub fn read_page(page: &Page, interface: &mut Interface) -> Result<()> {
    let label = Regex::new(r#"[{,](\w+)=""#)?;
    for (name, kind) in &page.types {
        let item = format!("Prometheus {name}");
        interface.offers(&item, format!("type {kind}"));
        for (series, _) in page.named(name) {
            for found in label.captures_iter(series) {
                interface.offers(&item, format!("label {}", &found[1]));
            }
        }
    }
    Ok(())
}

//! The state of inputs, outputs and the volume.

use super::Page;
use crate::html::put;
use crate::unit::Unit;
use crate::{Part, State};

pub(super) fn write(page: &mut Page) {
    page.heading("Status", false);
    let out = &mut page.body;
    let mut parts = page.catalog.backend.parts();
    parts.sort_by(|a, b| (a.state, &a.name).cmp(&(b.state, &b.name)));
    let (outputs, inputs): (Vec<_>, Vec<_>) =
        parts.iter().partition(|part| part.delivery.is_some());

    let warnings = page.catalog.backend.warnings();
    if !warnings.is_empty() {
        put!(out, "<section class=\"card status\" tabindex=0><h2>Warnings</h2><ul>");
        warnings.iter().for_each(|warning| put!(out, "<li>{}", warning));
        put!(out, "</ul></section>");
    }
    if !outputs.is_empty() {
        open_table(out, "Outputs", &["Errors", "Sent", "Queued", "Dropped"]);
        outputs.iter().for_each(|part| write_part(out, part));
        put!(out, "</table></section>");
    }
    if !inputs.is_empty() {
        open_table(out, "Inputs", &["Errors"]);
        inputs.iter().for_each(|part| write_part(out, part));
        put!(out, "</table></section>");
    }
    if let Some(usage) = page.catalog.backend.volume().map(|volume| volume.usage()) {
        open_table(out, "History", &["Files", "Size", "Removed", "Dropped"]);
        put!(out, "<tr><th scope=row>volume");
        let state = if usage.problem.is_some() { State::Failing } else { State::Working };
        write_state(out, state, &usage.problem.unwrap_or_default());
        for figure in [
            usage.files.to_string(),
            Unit::Bytes.show(usage.bytes as f64),
            usage.removed.to_string(),
            usage.dropped.to_string(),
        ] {
            put!(out, "<td class=number>{}", figure);
        }
        put!(out, "</table></section>");
    }
}

fn open_table(out: &mut String, title: &str, counts: &[&str]) {
    put!(
        out,
        "<section class=\"card status\" tabindex=0><h2>{}</h2><table class=\"{}\"><thead><tr><th>Name<th>State",
        title,
        if counts.len() > 1 { "counts" } else { "" }
    );
    counts.iter().for_each(|count| put!(out, "<th class=number>{}", count));
    put!(out, "<tbody>");
}

fn write_state(out: &mut String, state: State, reason: &str) {
    let word = match state {
        State::Failing => "failing",
        State::Starting => "starting",
        State::Working => "working",
        State::Unsupported => "unsupported",
    };
    put!(out, "<td><span class=\"state {0}\">{0}</span> {1}", word, reason);
}

fn write_part(out: &mut String, part: &Part) {
    put!(out, "<tr><th scope=row>{}", part.name);
    if let Some(delivery) = &part.delivery {
        put!(out, " <span class=quiet>{}</span>", delivery.kind);
    }
    write_state(out, part.state, &part.reason);
    let delivered = part
        .delivery
        .iter()
        .flat_map(|delivery| [delivery.sent, delivery.queued, delivery.dropped]);
    for count in [part.errors].into_iter().chain(delivered) {
        put!(out, "<td class=number>{}", count);
    }
}

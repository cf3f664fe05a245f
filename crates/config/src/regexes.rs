//! The regular expressions of a configuration, within a limit on their total size.

use std::collections::HashMap;

use regex_syntax::hir::{Class, Hir, HirKind};
use serde_json::Value;

use crate::fields::{Match, Regex};
use crate::plugins::PluginOptions;
use crate::plugins::web::Curl;
use crate::schema::FORMAT;

/// The most memory that the compiled expressions of one node may take together.
const MAX_BYTES: usize = 64 << 20;

/// The limit on all regular expressions is passed.
#[derive(Debug, thiserror::Error)]
#[error(
    "the regular expressions would take more than {} MiB together; \
     \\w covers all of Unicode, so write [a-zA-Z0-9_] or start the expression with (?-u)",
    MAX_BYTES >> 20
)]
pub struct TooManyRegexes;

/// Compiled expressions. While this holds one, parsing its text again only looks it up.
#[derive(Default)]
pub struct Regexes {
    /// `None` for one that is not valid, which the schema check reports.
    compiled: HashMap<String, Option<Regex>>,
    bytes: usize,
}

impl Regexes {
    /// Sizes are estimated first, so a refusal costs no compilation.
    pub(crate) fn add_spec(&mut self, schema: &Value, spec: &Value) -> Result<(), TooManyRegexes> {
        let for_pages = Curl::page_patterns(&spec["plugins"][Curl::NAME]);
        let mut patterns = Vec::from_iter(for_pages.iter().map(String::as_str));
        find_patterns(schema, spec, &mut patterns);
        patterns.sort_unstable();
        patterns.dedup();
        patterns.retain(|pattern| !self.compiled.contains_key(*pattern));
        let mut bytes = self.bytes;
        for pattern in &patterns {
            bytes += estimate(pattern).min(2 * Regex::MAX_BYTES);
            if bytes > MAX_BYTES {
                return Err(TooManyRegexes);
            }
        }
        self.bytes = bytes;
        self.compiled.extend(patterns.iter().map(|text| (text.to_string(), text.parse().ok())));
        Ok(())
    }
}

fn find_patterns<'a>(schema: &Value, value: &'a Value, found: &mut Vec<&'a str>) {
    match value {
        Value::String(text) if schema[FORMAT] == "regex" => found.push(text),
        Value::String(text) if schema[FORMAT] == "match" => found.extend(Match::regex_in(text)),
        Value::Array(items) => {
            items.iter().for_each(|item| find_patterns(&schema["items"], item, found))
        }
        Value::Object(fields) => {
            for (name, value) in fields {
                let field = schema["properties"].get(name);
                find_patterns(field.unwrap_or(&schema["additionalProperties"]), value, found);
            }
        }
        _ => {}
    }
}

/// About how many bytes the compiled expression takes. The library tells only after compiling.
fn estimate(pattern: &str) -> usize {
    const SMALLEST: usize = 4 << 10;
    if Regex::is_surely_too_large(pattern) {
        return SMALLEST;
    }
    regex_syntax::parse(pattern)
        .map_or(0, |syntax| size_of_states(&syntax))
        .saturating_add(SMALLEST)
}

fn size_of_states(syntax: &Hir) -> usize {
    /// Measured, for the forward and the backward automaton together.
    const BYTES_PER_STEP: usize = 75;
    match syntax.kind() {
        HirKind::Empty | HirKind::Look(_) => BYTES_PER_STEP,
        HirKind::Literal(literal) => literal.0.len() * BYTES_PER_STEP,
        HirKind::Class(Class::Bytes(class)) => class.ranges().len() * BYTES_PER_STEP,
        HirKind::Class(Class::Unicode(class)) => {
            let multibyte_steps = if class.is_ascii() { 0 } else { 10 };
            (class.ranges().len() + multibyte_steps) * BYTES_PER_STEP
        }
        HirKind::Repetition(repetition) => {
            let copies = repetition.max.unwrap_or(repetition.min).max(1);
            size_of_states(&repetition.sub).saturating_mul(copies as usize)
        }
        HirKind::Capture(capture) => size_of_states(&capture.sub),
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(size_of_states).fold(0, usize::saturating_add)
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{Kind, Resource};

    #[test]
    fn the_estimate_is_near_what_the_library_takes() {
        for pattern in
            [r"^app-\w+-\w{5}$", r"(?i)GET /[^ ]{1,200} \d+", r"^(\pL|-){9}x", r".{300}y"]
        {
            let real = regex_automata::meta::Regex::new(pattern).unwrap().memory_usage();
            let estimated = estimate(pattern);
            assert!((real / 2..real * 2).contains(&estimated), "{pattern}: {estimated}, {real}");
        }
    }

    #[test]
    fn what_curl_runs_on_a_page_is_compiled_ahead_too() {
        let page = json!({"matches": [{"regex": "a", "excludeRegex": "b"}]});
        let spec = json!({"plugins": {"curl": {"pages": [page]}}});
        let mut regexes = Regexes::default();
        Kind::PluginConfig.add_regexes(&spec, &mut regexes).unwrap();
        for written in ["a", "b"] {
            assert!(regexes.compiled[&Curl::by_line(written)].is_some());
        }
    }

    #[test]
    fn a_thousand_rules_fit_unless_their_classes_cover_unicode() {
        let validated = |word: &str| {
            let rule =
                |number| json!({"labels": {"pod": format!("/^a{number}-{word}+-{word}{{5}}$/")}});
            let drop = Vec::from_iter((0..1000).map(rule));
            Resource::validated(Kind::RuleConfig, "a", json!({"drop": drop}))
        };
        assert!(validated("[a-z0-9]").is_ok());
        assert_eq!(validated(r"\w").unwrap_err()[0].message, TooManyRegexes.to_string());
    }
}

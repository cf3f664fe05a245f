//! Reads Prometheus's text format. A wrong line costs that line; the caller limits the text's size.

use std::borrow::Cow;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::MetricKind;

const MAX_LABELS: usize = 128;
/// Longer help is cut, since each sample carries it.
const MAX_HELP_BYTES: usize = 2048;
const MAX_FAMILIES: usize = 100_000;

/// One sample of Prometheus's text format.
#[derive(Clone, Debug, PartialEq)]
pub struct Exposed<'a> {
    pub name: &'a str,
    /// The same as `name`, but for histograms and summaries.
    pub family: &'a str,
    pub kind: MetricKind,
    /// Empty if the text has none.
    pub help: Cow<'a, str>,
    /// Sorted by name.
    pub labels: SmallVec<[(&'a str, Cow<'a, str>); 4]>,
    pub value: f64,
    /// Milliseconds since 1970.
    pub time: Option<i64>,
}

impl Exposed<'_> {
    pub fn label_pairs(&self) -> SmallVec<[(&str, &str); 8]> {
        self.labels.iter().map(|(name, value)| (*name, &**value)).collect()
    }
}

/// A line of Prometheus's text format that cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ExpositionError {
    pub line: usize,
    pub cause: &'static str,
}

/// What the comments say about a family.
#[derive(Clone, Default)]
struct Description<'a> {
    kind: Option<MetricKind>,
    help: Cow<'a, str>,
}

type Families<'a> = HashMap<&'a str, Description<'a>>;

/// The samples, each with what the comments before it say about its family.
pub fn samples(text: &str) -> impl Iterator<Item = Result<Exposed<'_>, ExpositionError>> {
    let mut families = Families::default();
    text.trim_start_matches('\u{feff}').lines().enumerate().filter_map(move |(index, line)| {
        let parsed = match line.trim_ascii() {
            "" => return None,
            line => match line.strip_prefix('#') {
                Some(comment) => Err(describe(comment, &mut families).err()?),
                None => sample(line, &families),
            },
        };
        Some(parsed.map_err(|cause| ExpositionError { line: index + 1, cause }))
    })
}

fn word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii_start();
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    (word, rest.trim_ascii_start())
}

/// Splits off a name, which is empty if the text does not start with one.
fn name(text: &str, with_colons: bool) -> (&str, &str) {
    let belongs = |(index, byte): &(usize, u8)| {
        byte.is_ascii_alphabetic()
            || *byte == b'_'
            || (*byte == b':' && with_colons)
            || (byte.is_ascii_digit() && *index > 0)
    };
    text.split_at(text.bytes().enumerate().take_while(belongs).count())
}

fn describe<'a>(comment: &'a str, families: &mut Families<'a>) -> Result<(), &'static str> {
    let (keyword, rest) = word(comment);
    let (family, rest) = word(rest);
    match keyword {
        "HELP" | "TYPE" if families.len() >= MAX_FAMILIES && !families.contains_key(family) => {
            return Err("more than 100000 metrics are described");
        }
        "HELP" => {
            let help = &rest[..rest.floor_char_boundary(MAX_HELP_BYTES)];
            families.entry(family).or_default().help = unescaped(help);
        }
        "TYPE" => {
            families.entry(family).or_default().kind = Some(match &*rest.to_ascii_lowercase() {
                "gauge" => MetricKind::Gauge,
                "counter" => MetricKind::Counter,
                "histogram" => MetricKind::Histogram,
                "summary" => MetricKind::Summary,
                "untyped" | "unknown" => MetricKind::Untyped,
                _ => return Err("the type must be counter, gauge, histogram, summary or untyped"),
            });
        }
        _ => {}
    }
    Ok(())
}

fn sample<'a>(line: &'a str, families: &Families<'a>) -> Result<Exposed<'a>, &'static str> {
    let (name, rest) = name(line, true);
    if name.is_empty() || !(rest.is_empty() || rest.starts_with([' ', '\t', '{'])) {
        return Err("a metric's name has only letters, digits, _ and :, and no digit first");
    }
    let whole = ["_bucket", "_sum", "_count"].iter().find_map(|part| {
        let (family, about) = families.get_key_value(name.strip_suffix(part)?)?;
        match about.kind? {
            MetricKind::Histogram => Some((family, about)),
            MetricKind::Summary if *part != "_bucket" => Some((family, about)),
            _ => None,
        }
    });
    let (family, Description { kind, help }) = match whole.or_else(|| families.get_key_value(name))
    {
        Some((family, about)) => (*family, about.clone()),
        None => (name, Default::default()),
    };
    let kind = kind.unwrap_or(MetricKind::Untyped);
    let mut sample =
        Exposed { name, family, kind, help, labels: SmallVec::new(), value: 0.0, time: None };
    let rest = match rest.trim_ascii_start().strip_prefix('{') {
        Some(labels) => read_labels(labels, &mut sample)?,
        None => rest,
    };
    let is_bad_bound = |(label, value): &(&str, Cow<str>)| {
        matches!((kind, *label), (MetricKind::Histogram, "le") | (MetricKind::Summary, "quantile"))
            && value.parse::<f64>().is_err()
    };
    if sample.labels.iter().any(is_bad_bound) {
        return Err("a bucket's le and a summary's quantile must be numbers");
    }
    // Some exporters add OpenMetrics's exemplars whatever they are asked for.
    let (value, time) = word(rest.split_once(" # {").map_or(rest, |(sample, _exemplar)| sample));
    sample.value = value.parse().map_err(|_| "expected a number as the value")?;
    if !time.is_empty() {
        let wrong = "only a time in whole milliseconds may follow the value";
        sample.time = Some(time.parse().map_err(|_| wrong)?);
    }
    Ok(sample)
}

/// Gives what follows the closing brace.
fn read_labels<'a>(mut rest: &'a str, sample: &mut Exposed<'a>) -> Result<&'a str, &'static str> {
    let after = |text: &'a str, sign: char| text.trim_ascii_start().strip_prefix(sign);
    let rest = loop {
        if let Some(rest) = after(rest, '}') {
            break rest;
        }
        let (label, tail) = name(rest.trim_ascii_start(), false);
        let quoted = after(tail, '=').and_then(|tail| after(tail, '"'));
        let quoted =
            quoted.filter(|_| !label.is_empty()).ok_or("write a label as name=\"value\"")?;
        let mut escaped = false;
        let closes = |byte| {
            let literal = std::mem::take(&mut escaped);
            escaped = byte == b'\\' && !literal;
            byte == b'"' && !literal
        };
        let end = quoted.bytes().position(closes).ok_or("a label's value has no closing quote")?;
        if label == "__name__" {
            return Err("the label __name__ is reserved");
        } else if sample.labels.len() == MAX_LABELS {
            return Err("more than 128 labels");
        }
        sample.labels.push((label, unescaped(&quoted[..end])));
        match after(&quoted[end + 1..], ',') {
            Some(more) => rest = more,
            None => break after(&quoted[end + 1..], '}').ok_or("expected , or } after a label")?,
        }
    };
    sample.labels.sort_unstable_by_key(|label| label.0);
    if sample.labels.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        return Err("a label is there twice");
    }
    Ok(rest)
}

/// A backslash that starts no escape stands for itself.
fn unescaped(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let pieces = text.split("\\\\").map(|piece| piece.replace("\\n", "\n").replace("\\\"", "\""));
    pieces.collect::<Vec<_>>().join("\\").into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Labels;

    #[test]
    fn parts_of_a_histogram_belong_to_its_family() {
        let text = "# HELP t Two\\nlines\n# TYPE t histogram\r\nt_bucket { le = \"+Inf\", } 3 -7\n\n\
                    # a remark\nt_sum\t1e3\n# TYPE g gauge\ng_count{}-Inf";
        let all: Vec<_> = samples(text).map(Result::unwrap).collect();
        assert_eq!(
            Vec::from_iter(all.iter().map(|it| (it.family, it.kind, it.value, it.time))),
            [
                ("t", MetricKind::Histogram, 3.0, Some(-7)),
                ("t", MetricKind::Histogram, 1000.0, None),
                ("g_count", MetricKind::Untyped, f64::NEG_INFINITY, None)
            ]
        );
        assert_eq!((&*all[0].help, &*all[0].label_pairs()), ("Two\nlines", &[("le", "+Inf")][..]));
    }

    #[test]
    fn an_exemplar_costs_no_sample() {
        let text = "a{b=\" # {\"} 2 # {trace_id=\"c\"} 0.5 1700000000.1\n";
        let read = samples(text).next().unwrap().unwrap();
        assert_eq!(
            (&*read.label_pairs(), read.value, read.time),
            (&[("b", " # {")][..], 2.0, None)
        );
    }

    #[test]
    fn a_wrong_line_is_named_and_the_next_is_read() {
        for wrong in [
            "a-1 1",
            "1a 1",
            "a",
            "a x",
            "a 1 2.5",
            "a 1 2 3",
            "a{b} 1",
            "a{b=\"} 1",
            "a{b=\"\" c=\"\"} 1",
            "a{b=\"\",b=\"\"} 1",
            "a{__name__=\"b\"} 1",
            "# TYPE a guage",
        ] {
            let text = format!("ok 1\n{wrong}\nok 2\n");
            let lines = Vec::from_iter(samples(&text).map(|it| it.err().map(|error| error.line)));
            assert_eq!(lines, [None, Some(2), None], "{wrong}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_text_panics(text in "(# (HELP|TYPE) |[a_{}=\",\\\\é1 \n]|a\\{a=\"|_sum|summary){0,30}") {
            prop_assert!(samples(&text).count() <= text.lines().count());
        }

        #[test]
        fn what_is_written_is_read_back(
            labels in prop::collection::btree_map("[a-z]{1,3}", "[n\\\\\"\n,}é ]{0,6}", 0..4),
            value: f64,
        ) {
            let labels = Labels::new(labels);
            let text = format!("a:b{} {value}\n", labels.rendered());
            let read = samples(&text).next().unwrap().unwrap();
            prop_assert_eq!((Labels::new(read.label_pairs()), read.value), (labels, value));
        }
    }
}

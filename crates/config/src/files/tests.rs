use proptest::prelude::*;

use super::*;

const HEAD: &str = "apiVersion: pollard.dev/v1alpha1\nkind: PluginConfig\nmetadata: {name: a}\n";

fn load(bytes: &[u8]) -> Result<Vec<Resource>, String> {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("a.yaml"), bytes).unwrap();
    fs::write(directory.path().join(".a.yaml.swp"), "not: [yaml").unwrap();
    let mut loader = Loader::default();
    loader.add_path(directory.path());
    loader
        .finish()
        .map_err(|error| error.to_string().replace(&format!("{}/", directory.path().display()), ""))
}

fn error(spec: &str) -> String {
    load(format!("---\n---\n{HEAD}spec:\n{spec}").as_bytes()).unwrap_err()
}

#[test]
fn a_mistake_gets_file_line_path_and_the_nearest_name() {
    assert_eq!(
        error("  plugins:\n    cpu:\n      reportByCPU: true\n    memroy: {}\n"),
        "a.yaml:9: spec.plugins.cpu.reportByCPU: unknown field \"reportByCPU\"; did you mean \"reportByCpu\"?\n\
         a.yaml:10: spec.plugins.memroy: unknown plugin \"memroy\"; did you mean \"memory\"?"
    );
    let message = error("  percentages:\n    - cpu\n    - swp\n");
    assert!(
        message.starts_with(
            "a.yaml:9: spec.percentages[1]: unknown value \"swp\"; did you mean \"swap\"?"
        ),
        "{message}"
    );
}

#[test]
fn a_bad_value_says_what_would_be_right() {
    let cases = [
        ("  interval: soon\n", "a.yaml:7: spec.interval: \"soon\" is not a duration"),
        ("  interval: 0\n", "a.yaml:7: spec.interval: must be at least 10ms"),
        ("  timeout: -5\n", "a.yaml:7: spec.timeout: must be at least 2, found -5"),
        (
            "  plugins: {cpu: {reportByCpu: maybe}}\n",
            "spec.plugins.cpu.reportByCpu: expected true or false, found \"maybe\"",
        ),
        (
            "  plugins: {df: {fsTypes: [ext4, '/(/']}}\n",
            "fsTypes[1]: \"(\" is not a valid regular expression: unclosed group",
        ),
        (
            "  types: {mine: 'value:GAGE:0:U'}\n",
            "spec.types.mine: \"value:GAGE:0:U\" is not a data source",
        ),
        ("  interval: 1\n  interval: 2\n", "duplicate entry"),
        ("  plugins: [cpu\n", "a.yaml:8: "),
    ];
    for (spec, expected) in cases {
        assert!(error(spec).contains(expected), "{}", error(spec));
    }
}

#[test]
fn files_as_people_save_them_read_as_the_clean_one() {
    let clean = format!("{HEAD}spec:\n  # Größe\n  plugins:\n    cpu: {{reportNumCpu: true}}\n");
    let utf16 = |unit: fn(u16) -> [u8; 2], text: &str| {
        text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let variants = [
        format!("\u{feff}{clean}").into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace("true", "yes").into_bytes(),
        format!("---\n# nothing\n---\n{clean}---\n").into_bytes(),
        utf16(u16::to_le_bytes, &format!("\u{feff}{clean}")),
        utf16(u16::to_be_bytes, &format!("\u{feff}{clean}")),
        utf16(u16::to_le_bytes, &clean),
    ];
    for variant in variants {
        assert_eq!(load(&variant).unwrap(), load(clean.as_bytes()).unwrap());
    }
    assert_eq!(load(b"").unwrap(), []);
    assert_eq!(
        load(b"\n# Gr\xf6\xdfe").unwrap_err(),
        "a.yaml:2: this is not UTF-8 or UTF-16 text; save the file as UTF-8"
    );
}

#[test]
fn one_name_twice_is_refused() {
    let message = load(format!("{HEAD}---\n{HEAD}").as_bytes()).unwrap_err();
    assert_eq!(message, "a.yaml:7: metadata.name: PluginConfig/a is also defined in a.yaml");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_text_panics(spec in "(plugins|cpu|percentages|types|[-:,\\[\\]{}&*!|> \na1]){0,30}", with_head: bool) {
        let mut loader = Loader::default();
        loader.add_text(Path::new("a"), &if with_head { format!("{HEAD}spec: {spec}") } else { spec });
        if let Err(error) = loader.finish() {
            prop_assert!(error.to_string().starts_with("a:"));
        }
    }
}

#[test]
fn what_would_expand_without_bound_is_refused_with_its_line() {
    let long_alias = format!("a: &a {}\nb: [{}]\n", "x".repeat(100_000), "*a,".repeat(10_000));
    let level = |depth: usize| format!("l{0}: &l{0} [*l{1}, *l{1}]\n", depth + 1, depth);
    let doubling = format!("l0: &l0 []\n{}", String::from_iter((0..60).map(level)));
    for (text, expected) in [
        (long_alias, "a.yaml:2: with its aliases written out"),
        (doubling, "with its aliases written out"),
        (format!("a: [{}]", "1,".repeat(250_000)), "more than 250000 keys and values"),
        ("[".repeat(1 << 20), "a.yaml:1: lists and mappings are nested more than 64 deep"),
        ("a: &a [*a]".to_owned(), "an alias refers to a value that holds it"),
    ] {
        let error = load(text.as_bytes()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
    let shared = "  plugins:\n    cpu: &both {valuesPercentage: true}\n    memory: {<<: *both}\n";
    assert!(load(format!("{HEAD}spec:\n{shared}").as_bytes()).is_ok());
}

#[test]
fn many_errors_are_cut_short() {
    let document = |index| format!("---\n{HEAD}spec: {{timeout: -{index}}}\n");
    let error = load(String::from_iter((1..=130).map(document)).as_bytes()).unwrap_err();
    assert!(
        error.ends_with(
            "a.yaml:500: spec.timeout: must be at least 2, found -100\nand 30 more errors"
        )
    );
}

#[test]
fn a_value_of_the_wrong_shape_is_not_quoted_where_it_may_be_a_password() {
    for options in [
        "amqp: {hosts: 'amqp://u:hunter2@broker'}",
        "amqp: {port: 'amqp://u:hunter2@broker'}",
        "amqp: {user: u, password: {hunter2}}",
        "amqp: {user: u, password: {secretKeyRef: hunter2}}",
        "http: {url: 'http://h', secretHeaders: 'X-Key: hunter2'}",
        "http: {url: 'http://h', headers: [X-Key: hunter2]}",
        "amqp: {'amqp://u:hunter2@broker'}",
    ] {
        let text = format!("{}spec: {{{options}}}", HEAD.replace("Plugin", "Output"));
        let error = load(text.as_bytes()).unwrap_err();
        assert!(!error.contains("hunter2"), "{error}");
    }
}

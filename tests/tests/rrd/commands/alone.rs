//! What `pollard-rrd` does that needs no rrdtool to compare with.

use pollard_tests::Finished;
use pollard_tests::rrd::{DAY_END, Tool};

use super::table::lines;

fn with_fixtures() -> Tool {
    let tool = Tool::ours();
    tool.write_fixtures();
    tool
}

fn run(tool: &Tool, line: &str) -> Finished {
    tool.line(&lines(line).next().unwrap())
}

#[test]
fn a_png_has_the_printed_size_and_shows_text_with_no_font_installed() {
    let mut tool = with_fixtures();
    tool.environment.push(("FONTCONFIG_FILE", "absent".into()));
    let draw = |title: &str| {
        assert_eq!(
            run(&tool, &format!("graph out.png $DAY $DEFS $L -m 2 -t {title}")).stdout,
            "481x168\n"
        );
        std::fs::read(tool.path("out.png")).unwrap()
    };
    let png = draw("one");
    assert_eq!(&png[..4], b"\x89PNG");
    assert_eq!(png[16..24], [962u32.to_be_bytes(), 336u32.to_be_bytes()].concat());
    assert_eq!(png, draw("one"));
    assert_ne!(png, draw("two"));
}

#[test]
fn absurd_requests_are_refused_and_write_nothing() {
    let tool = with_fixtures();
    let doubling = format!("CDEF:x=a{}", ",DEPTH,COPY".repeat(60));
    for (line, error) in [
        ("graph out $DAY $DEFS $L -w 1000000", "width above 32767 pixels"),
        (
            "graph out $DAY $DEFS $L -w 30000 -h 30000",
            "a PNG of 30081x30055 has more than 40000000 pixels",
        ),
        ("graph out $DAY $DEFS $L -m 100", "a PNG of 48100x15500 has more than"),
        ("graph out -s 19900101 -e +7000y $DEFS $L", "more than 100000000 rows would be read"),
        ("graph out -e +99999999y $DEFS $L", "the time lies outside the years"),
        (&format!("graph out $DAY $DEFS $L {doubling}"), "RPN stack is deeper than 50000 values"),
        (
            "xport -s 19900101 -e +60y -m 2000000000 DEF:s=slow.rrd:s:AVERAGE CDEF:x=s,2,* XPORT:x",
            "more than 10000000 values",
        ),
        ("fetch slow.rrd AVERAGE -s 19900101 -e +7000y", "the range holds more than 50000000 rows"),
        ("dump t.rrd ./t.rrd", "'./t.rrd' is the file to be dumped"),
    ] {
        let output = run(&tool, line);
        assert!(output.stderr.starts_with(&format!("ERROR: {error}")), "{line}: {output:?}");
        assert_eq!(output.status, Some(1));
        assert!(!tool.path("out").exists());
    }
}

#[test]
fn an_option_that_is_not_drawn_is_named() {
    let output = run(&with_fixtures(), "graph out $DAY $DEFS $L --font TITLE:9:Times");
    assert_eq!(output.status, Some(0));
    assert!(output.stderr.starts_with("WARNING: --font: the family 'Times' is not drawn"));
}

#[test]
fn lazy_keeps_a_fresh_image() {
    let tool = with_fixtures();
    std::fs::write(tool.path("out"), "kept").unwrap();
    let line = "graph out -s 1711800000 -e start+1y $DEFS $L PRINT:c:MAX:%.0lf";
    let lazy = run(&tool, &format!("{line} --lazy"));
    assert_eq!(std::fs::read(tool.path("out")).unwrap(), b"kept");
    assert_eq!(run(&tool, line), lazy);
    assert_ne!(std::fs::read(tool.path("out")).unwrap(), b"kept");
}

#[test]
fn json_is_valid_with_prints_and_quotes() {
    let output =
        run(&with_fixtures(), r#"xport --json $FEW $DEFS XPORT:a:"a" PRINT:c:MAX:%.0lf COMMENT:x"#);
    let json: serde_json::Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(json["meta"]["legend"][0], "\"a\"");
    assert_eq!(json["meta"]["prints"][0]["print"], "2");
}

#[test]
fn overview_draws_each_period() {
    let tool = with_fixtures();
    let output = run(&tool, &format!("overview t.rrd -- -e {DAY_END}"));
    assert_eq!(output.stdout, "t-daily.png\n");
    let output = run(
        &tool,
        &format!("overview t.rrd --periods week,year --sources c -- -a SVG -t Heat -e {DAY_END}"),
    );
    assert_eq!(output.stdout, "t-weekly.svg\nt-annual.svg\n");
    assert!(
        std::fs::read_to_string(tool.path("t-annual.svg")).unwrap().contains(">Heat (annual)<")
    );
}

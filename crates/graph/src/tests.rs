use std::path::Path;

use pollard_rrd::{Create, Rrd, TextUpdate};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::simple::Overview;
use crate::*;

const START: i64 = 1_700_000_000;

/// Ten rows of 100 seconds from [`START`], of which the fourth and fifth are unknown.
fn file(directory: &Path) -> String {
    let path = directory.join("load.rrd");
    let definitions = ["DS:a:GAUGE:150:U:U", "RRA:AVERAGE:0.5:1:100", "RRA:AVERAGE:0.5:100:100"];
    let definitions = definitions.map(String::from).into();
    Create { start: Some(START), step: Some(100), definitions, ..Create::default() }
        .run(&path)
        .unwrap();
    let values = ["5", "6", "7", "U", "U", "7", "9", "8", "6", "5"];
    let updates: Vec<_> =
        (1..).zip(values).map(|(row, value)| format!("{}:{value}", START + row * 100)).collect();
    Rrd::open_writable(&path).unwrap().update_text(&updates, &TextUpdate::default(), None).unwrap();
    path.display().to_string()
}

fn clock() -> Clock {
    Clock { now: START + 1000, zone: jiff::tz::TimeZone::UTC }
}

fn graph(file: &str, arguments: &[&str]) -> Result<Graph> {
    let definition = format!("DEF:a={file}:a:AVERAGE");
    Graph::parse(&[&["-s", "end-1000", &definition], arguments].concat(), clock())
}

fn draw(arguments: &[&str]) -> Result<Picture> {
    let directory = tempfile::tempdir().unwrap();
    graph(&file(directory.path()), arguments)?.evaluate(&mut Files)?.draw()
}

fn outline<'a>(picture: &'a Picture, class: &str) -> &'a str {
    let line =
        picture.svg.lines().find(|line| line.contains(&format!("class=\"{class}\""))).unwrap();
    line.split(" d=\"").nth(1).unwrap().trim_end_matches("\"/>")
}

/// The left, right, top and bottom of each text's capitals.
fn text_boxes(picture: &Picture) -> Vec<[f64; 4]> {
    let bounds = |line: &str| {
        let number = |name: &str| {
            line.split(&format!(" {name}=\"")).nth(1)?.split('"').next()?.parse::<f64>().ok()
        };
        let x = number("x")?;
        let y = number("y")?;
        let size = number("font-size")?;
        let text = line.split_once('>')?.1.trim_end_matches("</text>");
        let length = text.len() as f64 * size * 0.602;
        let height = size * 0.8;
        if line.contains("rotate") {
            return Some([x - height, x, y - length / 2.0, y + length / 2.0]);
        }
        let before = [("\"middle\"", 0.5), ("\"end\"", 1.0)]
            .iter()
            .find(|(anchor, _)| line.contains(anchor));
        let left = x - length * before.map_or(0.0, |(_, share)| *share);
        Some([left, left + length, y - height, y])
    };
    let texts = picture.svg.lines().filter(|line| line.starts_with("<text"));
    texts.map(|line| bounds(line).unwrap()).collect()
}

#[test]
fn a_gap_is_left_open_and_not_drawn_as_zero() {
    let picture = draw(&["-l", "0", "-u", "10", "AREA:a#00ff00", "LINE2:a#ff0000"]).unwrap();
    assert_eq!(
        outline(&picture, "line"),
        "M51 65H91V55H131V45H171M251 45H291V25H331V35H371V55H411V65H451"
    );
    assert_eq!(outline(&picture, "area").matches('M').count(), 2);
}

#[test]
fn text_stays_text() {
    let picture = draw(&["-t", "<script>", "-v", "]]>&", "LINE:a#000:<script>\u{1}"]).unwrap();
    assert!(!picture.svg.contains("<script"));
    assert_eq!(picture.svg.matches("&lt;script&gt;").count(), 2);

    let directory = tempfile::tempdir().unwrap();
    let graph = graph(&file(directory.path()), &["XPORT:a:<\"&"]).unwrap();
    let export = |format| graph.evaluate(&mut Files).unwrap().export(format, false).unwrap().0;
    assert!(
        export(Export::Xml { times: false, numbered: false })
            .contains("<entry>&lt;\"&amp;</entry>")
    );
    assert!(export(Export::Json { times: false }).contains(r#""<\"&""#));
    assert!(export(Export::Separated(',')).starts_with("\"time\",\"<\"\"&\""));
}

#[test]
fn no_text_is_clipped_or_overlaps_another() {
    let long = "a rather long text ".repeat(9);
    let comment = format!("COMMENT:{long}\\l");
    let line = format!("LINE:a#000:{}\\l", &long[..75]);
    for arguments in [
        vec!["-t", &long, &line, &comment],
        vec!["-w", "60", "-h", "30", "LINE:a#000:load", "--right-axis", "1e6:1"],
        vec!["-h", "50", "-t", &long, "-v", &long[..24], "--right-axis-label", &long[..15], &line],
        vec!["-X", "0", "CDEF:b=a,1e12,*", "LINE:b#000"],
        vec!["-x", "SECOND:1:SECOND:10:SECOND:10:0:%c", "-y", "0.01:1", "LINE:a#000"],
        vec!["-o", "CDEF:b=a,50,POW", "LINE:b#000", "-s", "end-3y", "-n", "DEFAULT:14"],
        vec![
            "--legend-position=east",
            "-h",
            "20",
            "LINE:a#000:1\\l",
            "LINE:a#000:2\\l",
            "LINE:a#000:3\\l",
        ],
    ] {
        let picture = draw(&arguments).unwrap();
        let boxes = text_boxes(&picture);
        assert!(boxes.len() >= 3, "{arguments:?}");
        for (index, a) in boxes.iter().enumerate() {
            assert!(
                a[0].min(a[2]) >= 0.0
                    && a[1] <= picture.width.into()
                    && a[3] <= picture.height.into(),
                "{arguments:?}: {a:?}"
            );
            for b in &boxes[..index] {
                assert!(
                    a[0] >= b[1] || b[0] >= a[1] || a[2] >= b[3] || b[2] >= a[3],
                    "{arguments:?}: {a:?} {b:?}"
                );
            }
        }
    }
}

#[test]
fn absurd_graphs_are_refused() {
    let many = vec!["LINE:a#000"; 200];
    for (arguments, expected) in [
        (vec!["-w", "99999999999", "LINE:a"], "width above 32767 pixels"),
        (vec!["-m", "1e9"], "--zoom must lie between 0.01 and 100"),
        (vec!["-n", "TITLE:1e9"], "--font must lie between 0 and 1000"),
        (
            vec!["-s", "19900101", "-e", "+5000y", "-w", "2000000000"],
            "more than 10000000 values would be calculated",
        ),
        ([&["-w", "30000"], &many[..]].concat(), "more than 5000000 points would be drawn"),
    ] {
        let error = draw(&arguments).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn what_is_not_drawn_is_named() {
    let graph =
        graph("x", &["-i", "-P", "-n", "TITLE:9:Times", "AREA:a#f00#00f:gradheight=5"]).unwrap();
    for (warning, name) in
        graph.warnings.iter().zip(["--interlaced", "--pango-markup", "'Times'", "gradheight"])
    {
        assert!(warning.contains(name), "{warning}");
    }
    assert_eq!(graph.warnings.len(), 4);
    assert!(draw(&["-a", "PDF"]).unwrap_err().to_string().contains("--imgformat PDF"));
}

#[test]
fn an_overview_has_a_graph_for_each_period_that_the_file_holds() {
    let directory = tempfile::tempdir().unwrap();
    let overview =
        Overview { options: Options::new(clock()), ..Overview::new(file(directory.path())) };
    let paths = overview.write_svg(directory.path()).unwrap();
    assert_eq!(
        paths,
        ["load-daily.svg", "load-weekly.svg"].map(|name| directory.path().join(name))
    );
    assert!(std::fs::read_to_string(&paths[0]).unwrap().contains(">load (daily)</text>"));
}

/// Options and statements that are nearly right, with extreme numbers and stray text in them.
fn argument() -> impl Strategy<Value = String> {
    let templates = "-w? -h? -u? -l? -o -r -A -D -j -E -P -X? -L? -S? -T? -y?:? -t? -v? -s? -e? -send-?d -e+?y -nDEFAULT:? \
        --allow-shrink --right-axis=?:? --grid-dash=?:? --legend-position=west --left-axis-format=? \
        --left-axis-formatter=timestamp --left-axis-formatter=duration -xDAY:?:YEAR:?:HOUR:?:?:? LINE?:a#f00:? \
        LINE:?#f00 AREA:?#f00::STACK TICK:a#f00:? HRULE:?#f00:? VRULE:?#f00:? SHIFT:a:? COMMENT:? CDEF:b=a,?,* \
        LINE:b#f00 GPRINT:a:MAX:%?.?lg%s GPRINT:a:MAX:?:valstrfduration GPRINT:a:MAX:?:valstrftime VDEF:v=a,? ?";
    let numbers = vec![
        "0",
        "1",
        "-1",
        "17",
        "0.001",
        "1e-320",
        "1e308",
        "-1e308",
        "inf",
        "nan",
        "2147483647",
        "9223372036854775807",
    ];
    let filler = || prop_oneof![4 => prop::sample::select(numbers.clone()).prop_map(String::from), 1 => "[%\\\\:.a-z0-9é\t ]{0,6}"];
    let template = prop::sample::select(templates.split_whitespace().collect::<Vec<_>>());
    (template, filler(), filler())
        .prop_map(|(template, first, rest)| template.replacen('?', &first, 1).replace('?', &rest))
}

#[test]
fn no_arguments_cause_a_panic() {
    let directory = tempfile::tempdir().unwrap();
    let file = file(directory.path());
    let config = ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(8), ..Default::default() };
    proptest!(config, |(arguments in prop::collection::vec(argument(), 1..5))| {
        let arguments: Vec<_> = arguments.iter().map(String::as_str).chain(["LINE:a#00f"]).collect();
        if let Ok(graph) = graph(&file, &arguments) && let Ok(report) = graph.evaluate(&mut Files) && let Ok(picture) = report.draw() {
            prop_assert!(picture.svg.ends_with("</svg>\n") && picture.range.0 < picture.range.1, "{:?}", picture.range);
        }
    });
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(8), ..Default::default() })]

    #[test]
    fn any_text_is_a_time_or_an_error(text in "(now|noon|end|may|mon|pm|[dmy:/. +-]|[0-9]{1,2}|[0-9]{1,22}|\\PC){0,7}") {
        if let Ok((start, end)) = time::range(&text, "+100y", &clock()) {
            prop_assert_eq!(time::range(&(start + 1).to_string(), "+101y", &clock()).unwrap().0, start + 1);
            prop_assert!(start <= end);
        }
    }
}

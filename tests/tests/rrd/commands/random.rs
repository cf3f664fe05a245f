//! Seeded random ranges, sizes, scales and legends, through both programs.

use fastrand::Rng;
use pollard_tests::rrd::{BesideRrdtool, DAY_START};

use super::table::assert_same;

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

/// A range that may begin before the data or end after it, and two series of different steps.
fn data(random: &mut Rng) -> String {
    let start = DAY_START + random.i64(-20_000..80_000);
    let end = start + random.i64(2000..120_000);
    let function = pick(random, &["AVERAGE", "MAX", "MIN", "AVERAGE:step=1200", "MAX:reduce=LAST"]);
    let step = pick(random, &["1", "1", "250", "900"]);
    format!(
        "-s {start} -e {end} --step {step} DEF:a=t.rrd:a:{function} DEF:s=slow.rrd:s:AVERAGE CDEF:sum=a,s,ADDNAN"
    )
}

fn assert_same_for_seeds(line: impl Fn(&mut Rng) -> String) {
    let lines: Vec<_> = (0..100).map(|seed| line(&mut Rng::with_seed(seed))).collect();
    assert_same(&BesideRrdtool::with_fixtures(), &lines.join("\n"));
}

#[test]
#[ignore = "needs rrdtool"]
fn random_exports_agree() {
    assert_same_for_seeds(|random| {
        let summaries = "VDEF:t=sum,TOTAL VDEF:p=a,90,PERCENT GPRINT:t:%.8le GPRINT:p:%.8le";
        format!(
            "xport -t -m {} {} XPORT:a XPORT:sum {summaries}",
            random.u32(10..600),
            data(random)
        )
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn random_graphs_have_the_same_geometry() {
    assert_same_for_seeds(|random| {
        let scaled = format!(
            "CDEF:x=sum,{},-,{}e{},*",
            random.i32(-50..150),
            random.u32(1..10),
            random.i32(-9..12)
        );
        let options =
            ["", "", "-l 0", "-u 100", "-A", "-M", "-b 1024", "-v unit", "-t Title", "-D", "-g"];
        let options = [(); 2].map(|()| pick(random, &options)).join(" ");
        let size = format!("-w {} -h {}", random.u32(450..900), random.u32(200..300));
        let legend = (0..random.usize(1..8)).map(|index| {
            let end = pick(random, &["", "", "", "\\l", "\\r", "\\j"]);
            let kind = pick(random, &["LINE:x#ff0000", "COMMENT"]);
            format!("{kind}:{index}{}{end} ", "n".repeat(random.usize(..9)))
        });
        let legend: String = legend.collect();
        format!(
            "graphv out -a SVG {size} {options} {} {scaled} AREA:x#00ff00 {legend}",
            data(random)
        )
    });
}

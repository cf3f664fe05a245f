//! The tables of command lines. Those of one table run in order, on the same files.

use pollard_tests::Finished;
use pollard_tests::rrd::{BesideRrdtool, DAY_END, DAY_START};

/// The command lines of a table, with its abbreviations written out.
pub fn lines(table: &str) -> impl Iterator<Item = String> {
    let commands = table.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    commands.map(|line| {
        line.replace("$G", "graphv out.svg -a SVG $DAY $DEFS VDEF:v=a,MAXIMUM")
            .replace("$L", "LINE1:a#ff0000:wave")
            .replace("$DEFS", "DEF:a=t.rrd:a:AVERAGE DEF:b=t.rrd:b:AVERAGE DEF:c=t.rrd:c:AVERAGE")
            .replace("$DAY", &format!("-s {DAY_START} -e {DAY_END}"))
            .replace("$FEW", &format!("-s {DAY_START} -e start+1000"))
    })
}

pub fn assert_same(both: &BesideRrdtool, table: &str) {
    let differences: Vec<_> = lines(table).filter_map(|line| both.difference(&line)).collect();
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
}

#[test]
#[ignore = "needs rrdtool"]
fn commands_on_files_agree() {
    assert_same(&BesideRrdtool::with_fixtures(), include_str!("tables/files.txt"));
}

#[test]
#[ignore = "needs rrdtool"]
fn times_agree() {
    assert_same(&BesideRrdtool::with_fixtures(), include_str!("tables/times.txt"));
}

#[test]
#[ignore = "needs rrdtool"]
fn exports_and_prints_agree() {
    assert_same(&BesideRrdtool::with_fixtures(), include_str!("tables/exports.txt"));
}

#[test]
#[ignore = "needs rrdtool"]
fn geometry_of_graphs_agrees() {
    assert_same(&BesideRrdtool::with_fixtures(), include_str!("tables/geometry.txt"));
}

#[test]
#[ignore = "needs rrdtool"]
fn errors_of_graphs_agree() {
    assert_same(&BesideRrdtool::with_fixtures(), include_str!("tables/errors.txt"));
}

#[test]
#[ignore = "needs rrdtool"]
fn commands_on_standard_input_agree() {
    let input = "last t.rrd\nlast no.rrd\nfoo bar\nlast \"t.rrd\nlastupdate 't'.rrd\nmkdir q\nmkdir q\ncd no\ncd\n\
                 cd q\ncreate 'a b.rrd' -b 1711800000 DS:x:GAUGE:9:U:U RRA:LAST:0:1:2\nfirst 'a b.rrd'\n\
                 update 'a b.rrd' 'noon 1.1.2030@5'\nlastupdate \"a b.rrd\"\nquit now\nquit\nlast t.rrd\n";
    let both = BesideRrdtool::with_fixtures();
    let times = regex::Regex::new(r"OK u:\d+\.\d\d s:\d+\.\d\d r:\d+\.\d\d").unwrap();
    let [theirs, ours] = [&both.theirs, &both.ours].map(|tool| {
        let output = tool.run_with_input(&["-"], input);
        Finished { stdout: times.replace_all(&output.stdout, "OK").into_owned(), ..output }
    });
    assert_eq!(ours.status, theirs.status);
    assert_eq!(ours.stdout, theirs.stdout);
    assert_eq!(ours.stdout.matches("OK").count(), 8);
}

//! Seeded random expressions, calculated by both programs.

use fastrand::Rng;
use pollard_tests::rrd::{BesideRrdtool, DAY_START};

const LEAVES: &str = "a b c s a c v 0 1 2 -3 0.5 1e3 UNKN INF NEGINF PREV PREV(a) PREV(s) COUNT TIME LTIME STEPWIDTH \
                      NEWDAY NEWWEEK NEWMONTH NEWYEAR DEPTH";
const UNARY: &str =
    "SIN COS ATAN LOG EXP SQRT ABS FLOOR CEIL UN ISINF DEG2RAD RAD2DEG DUP,* 1,INDEX,+ 1,COPY,-";
const BINARY: &str =
    "+ - * / % POW ATAN2 ADDNAN MIN MAX MINNAN MAXNAN LT LE GT GE EQ NE POP EXC,- 2,INDEX,-,-";
const SETS: &str = "AVG STDEV SMIN SMAX";

fn pick(random: &mut Rng, words: &'static str) -> &'static str {
    random.choice(words.split_whitespace().collect::<Vec<_>>()).unwrap()
}

/// An expression that leaves one value.
///
/// It avoids two faults of rrdtool 1.7: ROLL takes the wrong part of the stack, and infinities are
/// sorted out of order.
fn expression(random: &mut Rng, depth: u32) -> String {
    let operands = |random: &mut Rng, count| {
        (0..count).map(|_| expression(random, depth - 1)).collect::<Vec<_>>().join(",")
    };
    let finite = |random: &mut Rng, count| {
        (0..count).map(|_| operands(random, 1) + ",-1e99,1e99,LIMIT").collect::<Vec<_>>().join(",")
    };
    let count = random.usize(2..5);
    let window = random.u32(1..900);
    match if depth == 0 { 0 } else { random.u8(0..14) } {
        0 | 1 => pick(random, LEAVES).into(),
        2..=4 => format!("{},{}", operands(random, 1), pick(random, UNARY)),
        5..=8 => format!("{},{}", operands(random, 2), pick(random, BINARY)),
        9 => format!("{},{}", operands(random, 3), pick(random, "IF LIMIT")),
        10 => format!("{},{count},{}", operands(random, count), pick(random, SETS)),
        11 => {
            let values = finite(random, count);
            match random.u8(0..3) {
                0 => format!(
                    "{values},{count},{}{}",
                    pick(random, "SORT REV"),
                    ",-".repeat(count - 1)
                ),
                1 => format!("{values},{count},MEDIAN"),
                _ => format!("{values},{},{count},PERCENT", random.u8(30..=100)),
            }
        }
        12 => format!("{},{window},{}", pick(random, "a b c"), pick(random, "TREND TRENDNAN")),
        _ => {
            let shifts = pick(random, "300,1 200,-3 700,150,2");
            let function = pick(
                random,
                "a,PREDICT c,PREDICT a,PREDICTSIGMA 80,a,PREDICTPERC -35,c,PREDICTPERC",
            );
            format!("{shifts},{window},{function}")
        }
    }
}

#[test]
#[ignore = "needs rrdtool"]
fn random_expressions_agree() {
    let both = BesideRrdtool::with_fixtures();
    // Two hours that hold a gap, and the local midnight that begins a Sunday.
    let range = format!("-s {} -e start+2h", DAY_START + 36_000);
    let data = "DEF:a=t.rrd:a:AVERAGE DEF:b=t.rrd:b:AVERAGE DEF:c=t.rrd:c:AVERAGE DEF:s=slow.rrd:s:AVERAGE:start=end-3h VDEF:v=a,AVERAGE";
    let difference = |expressions: &[String]| {
        let columns = expressions
            .iter()
            .enumerate()
            .map(|(index, text)| format!(" CDEF:x{index}=a,POP,{text},0,+ XPORT:x{index}"));
        both.difference(&format!("xport {range} {data}{}", columns.collect::<String>()))
    };
    let mut differences = Vec::new();
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let batch: Vec<_> = (0..50).map(|_| expression(&mut random, 3)).collect();
        if difference(&batch).is_some() {
            differences.extend(batch.chunks(1).filter_map(difference).take(2));
            assert!(!differences.is_empty(), "seed {seed} differs only as a whole");
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert_eq!(
        both.ours
            .line(&format!("xport {range} {data} CDEF:x=a,POP,NEWWEEK XPORT:x"))
            .stdout
            .matches("<v>1.0")
            .count(),
        1
    );
}

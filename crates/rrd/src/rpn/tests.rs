use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::operator::Operator;
use super::*;

/// Evaluates over the column `x`, whose step is 100 seconds.
fn run(text: &str, values: &[f64]) -> Result<Vec<f64>, Error> {
    let expression = Expression::parse(text, |name| (name == "x").then_some(Operand::Column(0)))?;
    let clock = Clock { now: 0, zone: jiff::tz::TimeZone::UTC };
    let columns = [Column { start: 0, step: 100, values }];
    Machine::new(clock).run(&expression, &columns, &[], 0, 100, values.len())
}

#[test]
fn operators_give_the_values_of_the_manual() {
    let digits = "10,*,+,10,*,+,10,*,+";
    for (text, expected) in [
        ("x,8,*", "[8.0, NaN, 24.0]"),
        ("x,UN,0,x,IF", "[1.0, 0.0, 3.0]"),
        ("x,PREV,ADDNAN", "[1.0, 1.0, 4.0]"),
        ("PREV(x)", "[NaN, 1.0, NaN]"),
        ("x,2,5,LIMIT", "[NaN, NaN, 3.0]"),
        ("x,200,TRENDNAN", "[NaN, 1.0, 3.0]"),
        ("x,5,9,3,MEDIAN", "[5.0, 7.0, 5.0]"),
        (&format!("1,2,3,4,3,1,ROLL,{digits}"), "[3241.0, 3241.0, 3241.0]"),
        (&format!("1,2,3,4,3,-1,ROLL,{digits}"), "[2431.0, 2431.0, 2431.0]"),
    ] {
        assert_eq!(format!("{:?}", run(text, &[1.0, f64::NAN, 3.0]).unwrap()), expected, "{text}");
    }
}

#[test]
fn absurd_expressions_are_refused() {
    let doubling = format!("x{}", ",DEPTH,COPY".repeat(40));
    assert_eq!(run(&doubling, &[1.0]), Err(Error::TooDeep));
    assert_eq!(run(&"x,".repeat(MAX_WORDS + 1), &[1.0]), Err(Error::TooLong));
    assert_eq!(run("x,1e300,AVG", &[1.0]), Err(Error::Underflow));
    assert_eq!(run("1,-1e18,1,x,PREDICT", &[1.0]), Err(Error::TooDeep));
    assert_eq!(run("x,5e6,TREND", &vec![1.0; 100_000]), Err(Error::TooMuchWork));
}

#[test]
fn a_compute_source_is_stored_as_rrdtool_stores_it() {
    let compute = Compute::parse("b,-2,*", &["a", "b"]).unwrap();
    assert_eq!(compute.encode()[..17], [1, 0, 1, 0, 0, 0, 254, 255, 11, 0, 0, 0, 32, 0, 0, 0, 0]);
    assert_eq!(compute.text(&["a", "b"]), "b,-2,*");
    assert_eq!(compute.eval(&[1.0, 4.0]), Ok(-8.0));
    assert_eq!(Compute::parse("a,0.5,*", &["a"]), Err(Error::ComputeConstant));
    assert_eq!(Compute::parse("a,TIME,+", &["a"]), Err(Error::ComputeOperator));
}

fn text() -> impl Strategy<Value = String> {
    let operators = (0..70).filter_map(Operator::from_code).map(Operator::word);
    let words: Vec<_> =
        operators.chain(["x", "0", "1", "2", "-3", "1e30", "-1e30"].repeat(12)).collect();
    prop::collection::vec(prop::sample::select(words), 1..12).prop_map(|words| words.join(","))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_words_evaluate_or_fail_and_survive_storage(text in prop_oneof![text(), ".*"]) {
        if let Ok(values) = run(&text, &[1.0, f64::NAN, -2.0]) {
            prop_assert_eq!(values.len(), 3);
        }
        if let Ok(compute) = Compute::parse(&text, &["x"]) {
            prop_assert_eq!(Compute::decode(&compute.encode(), false), Ok(compute));
        }
    }

    #[test]
    fn any_stored_bytes_decode_or_fail(bytes in prop::array::uniform::<_, 80>(0..72u8)) {
        if let Ok(compute) = Compute::decode(&bytes, true) {
            let _ = compute.eval(&[1.0]);
            prop_assert_eq!(Compute::decode(&compute.encode(), false), Ok(compute));
        }
    }
}

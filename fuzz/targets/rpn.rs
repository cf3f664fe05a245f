//! RPN, as a graph evaluates it and as a COMPUTE source stores it.

#![no_main]

use pollard_rrd::rpn::{Clock, Column, Compute, Expression, Machine, Operand};

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(expression) =
        Expression::parse(text, |name| (name == "x").then_some(Operand::Column(0)))
    {
        let columns = [Column { start: 0, step: 100, values: &[1.0, f64::NAN, -2.0] }];
        let mut machine = Machine::new(Clock { now: 0, ..Clock::system() });
        if let Ok(values) = machine.run(&expression, &columns, &[], 0, 100, 3) {
            assert_eq!(values.len(), 3);
        }
    }
    if let Ok(compute) = Compute::parse(text, &["x"]) {
        let _ = compute.eval(&[1.0]);
    }
});

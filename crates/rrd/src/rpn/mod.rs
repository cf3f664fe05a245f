//! rrdtool's reverse Polish notation, as used by `CDEF` in graphs and by `COMPUTE` sources.
//!
//! ```
//! use pollard_rrd::rpn::Compute;
//!
//! let bits = Compute::parse("octets,8,*", &["octets"])?;
//! assert_eq!(bits.eval(&[100.0])?, 800.0);
//! # Ok::<(), pollard_rrd::rpn::Error>(())
//! ```

mod compute;
mod expression;
mod machine;
mod operator;
mod stack;
#[cfg(test)]
mod tests;
mod window;

pub use compute::Compute;
pub use expression::{Expression, Operand};
pub use machine::{Clock, Column, Machine};

use crate::UNKNOWN;

/// The most words in one expression.
pub const MAX_WORDS: usize = 50_000;
/// The most values on the stack at once.
pub const MAX_DEPTH: usize = 50_000;
/// The most values that one [`Machine`] handles over all its runs.
pub const MAX_WORK: u64 = 500_000_000;

/// Why an expression cannot be read or evaluated. The texts are rrdtool's, where it has one.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("can not parse an empty rpn expression")]
    Empty,
    #[error("don't understand '{0}'")]
    Unreadable(String),
    #[error("variable '{0}' not found")]
    NoSuchVariable(String),
    #[error("RPN stack underflow")]
    Underflow,
    #[error("RPN final stack size != 1")]
    Leftovers,
    #[error("malformed trend arguments")]
    MalformedTrend,
    #[error("malformed predict arguments")]
    MalformedPredict,
    #[error("percentile argument must be between 0 and 100")]
    PercentRange,
    #[error("unsupported percentile: {0:.6}")]
    PredictPercentRange(f64),
    #[error("negative shift step not allowed: {0}")]
    NegativeShift(i64),
    #[error("RPN expression has more than {MAX_WORDS} words")]
    TooLong,
    #[error("RPN stack is deeper than {MAX_DEPTH} values")]
    TooDeep,
    #[error("RPN needs more than {MAX_WORK} steps; use fewer rows or narrower windows")]
    TooMuchWork,
    #[error("failed to parse computed data source")]
    BadCompute,
    #[error("constants must be integers in the interval (-32768, 32767)")]
    ComputeConstant,
    #[error("Maximum 19 RPN nodes permitted. Got {0} RPN nodes at present.")]
    ComputeTooLong(usize),
    #[error(
        "operators TIME LTIME STEPWIDTH PREV NEW* COUNT TREND TRENDNAN PREDICT PREDICTSIGMA PREDICTPERC are not supported with DS COMPUTE"
    )]
    ComputeOperator,
    #[error("the stored COMPUTE expression is damaged")]
    Damaged,
}

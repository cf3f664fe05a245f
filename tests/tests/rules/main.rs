//! RuleConfigs: beside collectd's chains, thresholds and aggregations, on the metrics endpoints, and
//! on the command line.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod aggregations;
mod alone;
mod chains;
mod comparison;
mod thresholds;

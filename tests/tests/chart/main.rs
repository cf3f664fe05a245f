//! What the Helm chart ships that needs no cluster to test.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod alerts;

//! The queue against a model, and its spool against damage.

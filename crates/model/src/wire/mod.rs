//! Wire formats. Writers append to a buffer that the caller reuses.

pub mod json;
pub mod prometheus;
pub mod text;

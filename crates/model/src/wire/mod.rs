//! Wire formats. Writers append to a buffer that the caller reuses.

pub mod alert;
pub mod json;
pub mod prometheus;
pub mod template;
pub mod text;

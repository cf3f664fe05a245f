//! The RRD library, on files that rrdtool writes and reads too.

mod beside_rrdtool;
mod corpus;
mod scenario;

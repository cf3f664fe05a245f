//! Compiles only while every public path of each release's libraries exists.

#![allow(unused_imports, deprecated, reason = "that the paths exist is all that is checked")]

include!("../released/7c40b6c/paths.rs");

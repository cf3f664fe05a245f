//! The inputs, in the folders that their code has. `host` holds what spans those for /proc and /sys.

#![allow(clippy::unwrap_used, reason = "a test that cannot set itself up should fail there")]

mod brokers;
mod cgroups;
mod cluster;
mod databases;
mod devices;
mod files;
mod host;
mod listeners;
mod network;
mod programs;
mod services;
mod shh;
mod storage;
mod system;
mod web;

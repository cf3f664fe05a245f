//! The inputs for disks and file systems.

mod filecount;
mod hung_mount;

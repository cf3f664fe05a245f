//! The inputs for disks and file systems.

mod hung_mount;

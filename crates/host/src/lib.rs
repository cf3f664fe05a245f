//! Typed readings of /proc, /sys and cgroupfs under a given root.

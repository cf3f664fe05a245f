//! The rest of /proc and /sys.

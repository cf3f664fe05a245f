//! The kernel's clock discipline.

use std::io;

/// Whether the clock is synchronised, and the figures of adjtimex(2).
pub fn discipline() -> io::Result<(bool, libc::timex)> {
    // SAFETY: a timex is only numbers. With `modes` zero, the call sets nothing and only fills it.
    let (state, timex) = unsafe {
        let mut timex: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&mut timex), timex)
    };
    if state == -1 {
        Err(io::Error::last_os_error())
    } else {
        Ok((state != libc::TIME_ERROR, timex))
    }
}

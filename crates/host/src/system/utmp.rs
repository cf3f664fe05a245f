//! The records of who is logged in.

/// glibc's record has 64-bit times only where it need not match a 32-bit system's.
const UTMP_RECORD_BYTES: usize =
    if cfg!(any(target_arch = "aarch64", target_arch = "s390x", target_arch = "loongarch64")) {
        400
    } else {
        384
    };

/// The sessions of users in a utmp file.
pub fn logins(utmp: &[u8]) -> usize {
    let is_login = |record: &&[u8]| record.starts_with(&libc::USER_PROCESS.to_ne_bytes());
    utmp.chunks_exact(UTMP_RECORD_BYTES).filter(is_login).count()
}

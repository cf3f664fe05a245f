//! What the host says about itself: its distribution and its users.

/// The value of a variable in an os-release file; empty if it is not set.
pub fn release_field(text: &str, name: &str) -> String {
    let mut values =
        text.lines().filter_map(|line| line.trim().strip_prefix(name)?.strip_prefix('='));
    let value = values.next_back().unwrap_or_default();
    let within = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    if let Some(literal) = within('\'') {
        return literal.to_owned();
    }
    let mut chars = within('"').unwrap_or(value).chars();
    std::iter::from_fn(|| chars.next().and_then(|c| if c == '\\' { chars.next() } else { Some(c) }))
        .collect()
}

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

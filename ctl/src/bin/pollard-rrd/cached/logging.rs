//! Where the daemon logs to.

use std::fs::File;
use std::io::{self, Write};

use anyhow::{Context, Result};
use tracing_subscriber::fmt::writer::BoxMakeWriter;

use super::flags::Flags;

/// Logs to the file of `-o`, else to standard error in the foreground, else to syslog.
pub fn start(flags: &Flags) -> Result<()> {
    let builder = tracing_subscriber::fmt().with_max_level(flags.log_level).with_target(false);
    let writer = match &flags.log_file {
        Some(path) => {
            let file = File::options().create(true).append(true).open(path);
            BoxMakeWriter::new(file.with_context(|| format!("cannot open {}", path.display()))?)
        }
        None if flags.foreground => BoxMakeWriter::new(io::stderr),
        None => {
            // SAFETY: the name is a static C string.
            unsafe { libc::openlog(c"rrdcached".as_ptr(), libc::LOG_PID, libc::LOG_DAEMON) };
            builder.without_time().with_writer(|| Syslog).init();
            return Ok(());
        }
    };
    builder.with_writer(writer).init();
    Ok(())
}

/// Takes one event with each write, which begins with its level.
struct Syslog;

impl Write for Syslog {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        let text = event.trim_ascii();
        let priority = if text.starts_with(b"INFO") { libc::LOG_INFO } else { libc::LOG_ERR };
        let length = text.len().min(8192) as libc::c_int;
        // SAFETY: the format reads at most `length` bytes, which `text` has.
        unsafe { libc::syslog(priority, c"%.*s".as_ptr(), length, text.as_ptr()) };
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

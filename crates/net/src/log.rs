//! The log on standard error. A thread of its own writes it, so a reader that stalls holds up
//! nothing: lines wait in a bounded buffer, and those that do not fit are counted.

use std::cell::Cell;
use std::fmt::{Debug, Write as _};
use std::io::{self, ErrorKind, Write};
use std::sync::Once;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use pollard_config::redact;
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber, warn};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

/// The most bytes that wait for the writer.
const MAX_WAITING: usize = 1 << 20;

/// How a line is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Json,
}

struct Buffer {
    waiting: String,
    is_writing: bool,
}

static BUFFER: Mutex<Buffer> = Mutex::new(Buffer { waiting: String::new(), is_writing: false });
static FILLED: Condvar = Condvar::new();
static WRITTEN: Condvar = Condvar::new();
static DROPPED: AtomicU64 = AtomicU64::new(0);

thread_local!(static IS_WRITING_VALUES: Cell<bool> = const { Cell::new(false) });

/// Starts the process's log. Only Pollard's own crates are heard: libraries print packets and
/// Secrets at their lower levels.
pub fn start(format: Format, level: LevelFilter) {
    let filter = Targets::new().with_target("pollard", level);
    tracing_subscriber::registry().with(filter).with(Lines(format)).init();
}

/// The lines that have been dropped since the start.
pub fn dropped_lines() -> u64 {
    DROPPED.load(Relaxed)
}

/// Runs `work`, whose lines are values that must arrive: they wait for room, and are not masked.
/// It blocks, and so must not run on the runtime's thread.
pub fn as_values<T>(work: impl FnOnce() -> T) -> T {
    IS_WRITING_VALUES.set(true);
    let result = work();
    IS_WRITING_VALUES.set(false);
    result
}

/// Writes the error that ends the program, without a time or a level.
pub fn last_words(line: &str) {
    enqueue(&format!("{}\n", one_line(&redact::mask(line))));
}

/// Waits until all is written, or until the reader has taken nothing for `patience`.
pub fn flush(patience: Duration) {
    let mut buffer = BUFFER.lock();
    while (buffer.is_writing || !buffer.waiting.is_empty())
        && !WRITTEN.wait_for(&mut buffer, patience).timed_out()
    {}
}

struct Lines(Format);

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut message = Message::default();
        event.record(&mut message);
        let Message(text) = &message;
        let text = if IS_WRITING_VALUES.get() { text.into() } else { redact::mask(text) };
        let Self(format) = self;
        enqueue(&line(*format, *event.metadata().level(), &text));
    }
}

#[derive(Default)]
struct Message(String);

impl Visit for Message {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        let Self(text) = self;
        let _ = match field.name() {
            "message" => write!(text, "{value:?}"),
            name => write!(text, " {name}={value:?}"),
        };
    }
}

fn line(format: Format, level: Level, message: &str) -> String {
    let time = jiff::Timestamp::now();
    match format {
        Format::Text => format!("{time:.6} {level:>5} {}\n", one_line(message)),
        Format::Json => {
            let message = serde_json::Value::from(message);
            format!("{{\"timestamp\":\"{time:.6}\",\"level\":\"{level}\",\"message\":{message}}}\n")
        }
    }
}

/// A name from outside must neither start a line of its own nor steer a terminal.
fn one_line(message: &str) -> String {
    message.replace(|c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}'), " ")
}

fn enqueue(line: &str) {
    static WRITER: Once = Once::new();
    WRITER.call_once(|| drop(std::thread::Builder::new().name("log".into()).spawn(write_all)));
    let mut buffer = BUFFER.lock();
    if IS_WRITING_VALUES.get() {
        // Most of the room stays for the program's own lines.
        WRITTEN.wait_while(&mut buffer, |buffer| buffer.waiting.len() > MAX_WAITING / 16);
    } else if buffer.waiting.len() + line.len() > MAX_WAITING {
        DROPPED.fetch_add(1, Relaxed);
        return;
    }
    buffer.waiting.push_str(line);
    FILLED.notify_one();
}

fn write_all() {
    let mut reported = 0;
    loop {
        let mut buffer = BUFFER.lock();
        buffer.is_writing = false;
        WRITTEN.notify_all();
        FILLED.wait_while(&mut buffer, |buffer| buffer.waiting.is_empty());
        let text = std::mem::take(&mut buffer.waiting);
        buffer.is_writing = true;
        drop(buffer);
        // Line by line, so that what others write to the same pipe cannot land inside one.
        for line in text.split_inclusive('\n') {
            if write_line(line.as_bytes()).is_err() {
                DROPPED.fetch_add(1, Relaxed);
                // There is nowhere to report it.
                reported += 1;
            }
            WRITTEN.notify_all();
        }
        let dropped = dropped_lines() - reported;
        if dropped > 0 {
            reported += dropped;
            warn!("{dropped} lines of this log were dropped, because it was not read in time");
        }
    }
}

fn write_line(mut bytes: &[u8]) -> io::Result<()> {
    let mut stderr = io::stderr().lock();
    while !bytes.is_empty() {
        match stderr.write(bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => bytes = &bytes[written..],
            // Whoever shares the pipe may have made it non-blocking.
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                std::thread::sleep(Duration::from_millis(10))
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_stays_on_its_line_in_both_formats() {
        let forged = "a\n2026 ERROR \"b\"\u{1b}[2J";
        let text = line(Format::Text, Level::WARN, forged);
        assert_eq!(text.split_once('Z').unwrap().1, "  WARN a 2026 ERROR \"b\" [2J\n");
        let json = line(Format::Json, Level::WARN, forged);
        assert_eq!(json.lines().count(), 1);
        assert_eq!(serde_json::from_str::<serde_json::Value>(&json).unwrap()["message"], forged);
    }
}

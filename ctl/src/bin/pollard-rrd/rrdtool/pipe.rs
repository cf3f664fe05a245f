//! `pollard-rrd -`: a command on each line of standard input, answered by `OK` or `ERROR`.

use std::io::{self, BufRead, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::time::Instant;

use anyhow::{Result, anyhow, bail};

use super::{Session, describe};

/// The most bytes in one command.
const MAX_LINE: u64 = 16 << 20;
const BYTE_ORDER_MARK: char = '\u{feff}';

/// As rrdtool does, root is confined to `directory` and anyone else just starts there.
pub fn serve(session: &mut Session, directory: Option<&String>) -> Result<()> {
    if let Some(directory) = directory {
        change_directory(directory)?;
        if rustix::process::getuid().is_root() {
            // The zone is remembered, and its file is about to be out of reach.
            pollard_graph::Clock::system();
            std::os::unix::fs::chroot(".")
                .map_err(|error| anyhow!("chroot {directory}: {}", describe(&error)))?;
        }
    }
    let started = Instant::now();
    let mut line = Vec::new();
    loop {
        line.clear();
        // Not locked for longer, because `restore -` reads from it too.
        let length = io::stdin().lock().take(MAX_LINE).read_until(b'\n', &mut line)?;
        let words = match length as u64 {
            0 => return Ok(()),
            MAX_LINE if !line.ends_with(b"\n") => {
                io::stdin().lock().skip_until(b'\n')?;
                Err(anyhow!("the line is longer than {MAX_LINE} bytes"))
            }
            _ => match str::from_utf8(&line).ok().filter(|line| !line.contains('\0')) {
                Some(line) => split(line).ok_or_else(|| anyhow!("creating arguments")),
                None => Err(anyhow!("the line is not UTF-8 text")),
            },
        };
        if words.as_ref().is_ok_and(|words| words == &["quit"]) {
            return Ok(());
        }
        match words.and_then(|words| execute(session, &words)) {
            Ok(()) => {
                let (user, system) = processor_seconds();
                writeln!(
                    session.out,
                    "OK u:{user:.2} s:{system:.2} r:{:.2}",
                    started.elapsed().as_secs_f64()
                )?;
            }
            Err(error) => writeln!(session.out, "ERROR: {error}")?,
        }
        session.out.flush()?;
    }
}

fn change_directory(directory: &str) -> Result<()> {
    std::env::set_current_dir(directory)
        .map_err(|error| anyhow!("chdir {directory} {}", describe(&error)))
}

fn execute(session: &mut Session, words: &[String]) -> Result<()> {
    match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["cd", directory] => change_directory(directory)?,
        ["pwd"] => writeln!(session.out, "{}", std::env::current_dir()?.display())?,
        ["mkdir", name] => {
            let made = std::fs::DirBuilder::new().mode(0o777).create(name);
            made.map_err(|error| anyhow!("mkdir {name}: {}", describe(&error)))?;
        }
        ["ls"] => {
            writeln!(session.out, "d .\nd ..")?;
            for entry in std::fs::read_dir(".")? {
                let entry = entry?;
                let name = entry.file_name().to_string_lossy().into_owned();
                if entry.path().is_dir() {
                    writeln!(session.out, "d {name}")?;
                } else if name.ends_with(".rrd") || name.ends_with(".RRD") {
                    writeln!(session.out, "- {name}")?;
                }
            }
        }
        [name @ ("quit" | "cd" | "pwd" | "mkdir" | "ls"), ..] => {
            bail!("invalid parameter count for {name}")
        }
        _ => session.execute(words)?,
    }
    Ok(())
}

/// Words are separated by spaces, except within single or double quotes. `None` if one is left open.
fn split(line: &str) -> Option<Vec<String>> {
    let mut words = Vec::new();
    let mut word = None::<String>;
    let mut quote = None;
    for character in line.trim_matches(|c| c <= ' ' || c == BYTE_ORDER_MARK).chars() {
        match (quote, character) {
            (None, ' ') => words.extend(word.take()),
            (None, '"' | '\'') => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            (Some(open), _) if open == character => quote = None,
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    quote.is_none().then_some(words)
}

/// The time that this process has spent in user space and in the kernel.
fn processor_seconds() -> (f64, f64) {
    let mut usage = std::mem::MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: getrusage writes only to the given struct, and all zeros are a valid one.
    let usage = unsafe {
        libc::getrusage(libc::RUSAGE_SELF, usage.as_mut_ptr());
        usage.assume_init()
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    (seconds(usage.ru_utime), seconds(usage.ru_stime))
}

#[cfg(test)]
mod tests {
    use super::split;

    #[test]
    fn quotes_keep_spaces_and_each_other() {
        let words = split("\u{feff} graph  -t \"it's a\"' day' ''\r\n").unwrap();
        assert_eq!(words, ["graph", "-t", "it's a day", ""]);
        assert_eq!(split("last 'open"), None);
    }

    #[test]
    fn any_quoted_words_come_back() {
        let mut random = fastrand::Rng::with_seed(8);
        for _ in 0..1000 {
            let mut word = || {
                (0..random.usize(..6))
                    .filter_map(|_| random.choice(" \"\\\té:a".chars().collect::<Vec<_>>()))
                    .collect::<String>()
            };
            let words = [word(), word(), word()];
            assert_eq!(
                split(&words.clone().map(|word| format!("'{word}'")).join(" ")).unwrap(),
                words
            );
        }
    }
}

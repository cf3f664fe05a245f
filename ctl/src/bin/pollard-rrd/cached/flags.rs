//! rrdcached's flags. Their order matters, since `-m`, `-s` and `-P` apply to later sockets.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use pollard_rrd::protocol::Address;
use pollard_rrd::{cache, parse_duration};
use tracing::Level;

use super::command::{Command, Permissions};

pub const USAGE: &str = "\
Usage: pollard-rrd cached [options]

Collects updates of RRD files and writes them together, as rrdcached does.

  -l ADDRESS   Listen on unix:PATH, /PATH, HOST, HOST:PORT or [HOST]:PORT
               [default: unix:/tmp/rrdcached.sock]
  -L           Listen on port 42217 of every interface
  -m MODE      Octal mode of the Unix sockets that follow
  -s GROUP     Group of the Unix sockets that follow, which may then use them
  -P COMMANDS  The only commands that the sockets that follow accept, joined by commas
  -b DIR       Base directory; no path may lead out of it [default: /tmp]
  -B           Keep to the base directory, which is always so
  -R           Let CREATE make directories
  -O           Never let CREATE overwrite a file
  -w TIME      Write a file this long after its first pending update [default: 300]
  -z TIME      And up to this much later, at random
  -f TIME      Forget idle files and begin a new journal file this often [default: 3600]
  -t COUNT     Threads that write [default: 4]
  -a COUNT     Grow a file's memory by this many updates at a time
  -j DIR       Keep a journal there, so that acknowledged updates survive a crash
  -F           Write everything at exit, even with a journal
  -g           Stay in the foreground, and log to standard error
  -p FILE      PID file [default: /var/run/rrdcached.pid]
  -U USER      Run as this user
  -G GROUP     Run as this group
  -o FILE      Log to this file, not to syslog
  -V LEVEL     LOG_EMERG to LOG_DEBUG [default: LOG_ERR]
  -h           Print this

  --writes-per-second RATE   Write no more files than this each second; flushes are exempt
  --max-memory MIB           Beyond this much pending, write before accepting [default: 256]
  --sync                     Acknowledge only once the journal is on the disk
";

const WITH_VALUE: &str = "lmsPbwzftajpUGoV";
const LONG_WITH_VALUE: [&str; 2] = ["writes-per-second", "max-memory"];

/// How to open a socket.
#[derive(Clone)]
pub struct Socket {
    pub address: Address,
    pub mode: Option<u32>,
    pub group: Option<String>,
    pub permissions: Permissions,
}

/// The daemon's settings, from its command line.
pub struct Flags {
    pub sockets: Vec<Socket>,
    pub base: PathBuf,
    pub cache: cache::Options,
    pub make_directories: bool,
    pub no_overwrite: bool,
    pub flush_at_exit: bool,
    pub foreground: bool,
    pub pid_file: Option<PathBuf>,
    pub user: Option<String>,
    pub group: Option<String>,
    pub log_file: Option<PathBuf>,
    pub log_level: Level,
    /// The settings for the next socket, with the default address.
    next_socket: Socket,
    jitter: Duration,
}

impl Flags {
    /// `None` is a request for help.
    pub fn parse(arguments: &[String]) -> Result<Option<Self>> {
        let address = Address::Unix("/tmp/rrdcached.sock".into());
        let mut flags = Self {
            sockets: Vec::new(),
            base: "/tmp".into(),
            cache: cache::Options { writers: 4, ..cache::Options::default() },
            make_directories: false,
            no_overwrite: false,
            flush_at_exit: false,
            foreground: false,
            pid_file: None,
            user: None,
            group: None,
            log_file: None,
            log_level: Level::WARN,
            next_socket: Socket { address, mode: None, group: None, permissions: Permissions::ALL },
            jitter: Duration::ZERO,
        };
        for (flag, value) in split(arguments)? {
            if matches!(flag.as_str(), "h" | "?" | "help") {
                return Ok(None);
            }
            let dashes = if flag.len() == 1 { "-" } else { "--" };
            flags
                .set(&flag, &value)
                .with_context(|| format!("{dashes}{flag} {value}").trim_end().to_owned())?;
        }
        ensure!(!flags.cache.sync || flags.cache.journal.is_some(), "--sync needs a journal (-j)");
        if flags.sockets.is_empty() {
            flags.sockets.push(flags.next_socket.clone());
        }
        let delay = *flags.cache.delay.start();
        flags.cache.delay = delay..=delay.saturating_add(flags.jitter);
        Ok(Some(flags))
    }

    fn set(&mut self, flag: &str, value: &str) -> Result<()> {
        let time = || parse_duration(value, 1).map(Duration::from_secs).map_err(|why| anyhow!(why));
        let count = |most: usize| {
            value
                .parse()
                .ok()
                .filter(|count| (1..=most).contains(count))
                .ok_or_else(|| anyhow!("expected a number from 1 to {most}"))
        };
        match flag {
            "l" | "L" => {
                let address = match value.parse()? {
                    Address::Unix(path) => Address::Unix(std::path::absolute(path)?),
                    address => address,
                };
                self.sockets.push(Socket { address, ..self.next_socket.clone() });
            }
            "m" => {
                let mode = u32::from_str_radix(value, 8).ok().filter(|mode| *mode <= 0o7777);
                self.next_socket.mode = Some(mode.context("expected an octal mode")?);
            }
            "s" => self.next_socket.group = Some(value.into()),
            "P" => {
                let names = value.split([',', ' ']).filter(|name| !name.is_empty());
                let commands = names.map(|name| {
                    Command::named(name).with_context(|| format!("there is no command {name}"))
                });
                self.next_socket.permissions = commands.collect::<Result<_>>()?;
            }
            "b" => self.base = std::path::absolute(value)?,
            "B" => {}
            "R" => self.make_directories = true,
            "O" => self.no_overwrite = true,
            "w" => self.cache.delay = time()?..=time()?,
            "z" if value == "0" => self.jitter = Duration::ZERO,
            "z" => self.jitter = time()?,
            "f" => self.cache.sweep = time()?,
            "t" => self.cache.writers = count(256)?,
            "a" => self.cache.growth = count(4096)?,
            "j" => self.cache.journal = Some(std::path::absolute(value)?),
            "F" => self.flush_at_exit = true,
            "g" => self.foreground = true,
            "p" => self.pid_file = Some(std::path::absolute(value)?),
            "U" => self.user = Some(value.into()),
            "G" => self.group = Some(value.into()),
            "o" => self.log_file = Some(value.into()),
            // A write that fails is a warning here, and an error to rrdcached.
            "V" => {
                self.log_level = match value {
                    "LOG_EMERG" | "LOG_ALERT" | "LOG_CRIT" => Level::ERROR,
                    "LOG_ERR" | "LOG_WARNING" => Level::WARN,
                    "LOG_NOTICE" | "LOG_INFO" => Level::INFO,
                    "LOG_DEBUG" => Level::DEBUG,
                    _ => bail!("expected a level from LOG_EMERG to LOG_DEBUG"),
                }
            }
            "writes-per-second" => {
                let rate = value.parse().ok().filter(|rate| (0.001..1e9).contains(rate));
                self.cache.writes_per_second = Some(rate.context("expected a positive number")?);
            }
            "max-memory" => self.cache.max_bytes = count(1 << 20)?.saturating_mul(1 << 20),
            "sync" => self.cache.sync = true,
            _ => bail!("unknown option; see -h"),
        }
        Ok(())
    }
}

/// Each flag with its value, as getopt finds them: `-gF`, `-w60`, `-w 60`, `--name=value`.
fn split(arguments: &[String]) -> Result<Vec<(String, String)>> {
    let mut words = arguments.iter();
    let mut flags = Vec::new();
    while let Some(word) = words.next() {
        let mut value = |attached: &str| match attached {
            "" => words.next().cloned().with_context(|| format!("{word} needs a value")),
            _ => Ok(attached.to_owned()),
        };
        if let Some(long) = word.strip_prefix("--") {
            let (name, attached) = long.split_once('=').unwrap_or((long, ""));
            ensure!(name.len() > 1, "unknown option {word}; see -h");
            flags.push((
                name.into(),
                if LONG_WITH_VALUE.contains(&name) { value(attached)? } else { String::new() },
            ));
            continue;
        }
        let mut letters = word
            .strip_prefix('-')
            .with_context(|| format!("unexpected argument {word}; see -h"))?
            .chars();
        while let Some(letter) = letters.next() {
            if WITH_VALUE.contains(letter) {
                flags.push((letter.into(), value(letters.as_str())?));
                break;
            }
            flags.push((letter.into(), String::new()));
        }
    }
    Ok(flags)
}

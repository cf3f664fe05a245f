//! A blocking client for rrdcached and `pollard-rrd cached`.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use crate::error::invalid;
use crate::protocol::{Address, push_field};
use crate::{Create, Error, Fetched, Function, Info, InfoValue, Result, number};

/// How long connecting, and each read or write, may take.
const TIMEOUT: Duration = Duration::from_secs(60);
/// The most bytes in one reply.
const MAX_REPLY: u64 = 1 << 30;
/// rrdcached takes lines of up to 4096 bytes.
const MAX_REQUEST: usize = 4000;

trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

/// One connection. File names are sent as they are; the daemon resolves relative ones.
pub struct Client {
    address: String,
    stream: BufReader<Box<dyn Stream>>,
}

/// A reply that is not an error.
#[derive(Debug)]
pub struct Reply {
    /// The first line, after its count.
    pub status: String,
    pub lines: Vec<String>,
}

impl Client {
    /// Connects to an address as in rrdtool's `--daemon`.
    pub fn connect(address: &str) -> Result<Self> {
        let stream = open(&address.parse()?).map_err(Error::Connection)?;
        Ok(Self { address: address.into(), stream: BufReader::new(stream) })
    }

    /// Sends any command but BATCH and FETCHBIN.
    pub fn request(&mut self, fields: &[&str]) -> Result<Reply> {
        if fields.iter().any(|field| field.contains('\n')) {
            return Err(invalid!("rrdcached takes no line break in an argument"));
        }
        let mut line = Vec::new();
        for field in fields {
            push_field(&mut line, field);
            line.push(b' ');
        }
        line.pop();
        line.push(b'\n');
        match self.exchange(&line).map_err(Error::Connection)? {
            (..0, reply) => {
                Err(Error::Daemon { address: self.address.clone(), message: reply.status })
            }
            (_, reply) => Ok(reply),
        }
    }

    fn exchange(&mut self, request: &[u8]) -> io::Result<(i64, Reply)> {
        self.stream.get_mut().write_all(request)?;
        let mut lines = (&mut self.stream).take(MAX_REPLY).split(b'\n');
        let mut next = || {
            let line =
                lines.next().ok_or_else(|| io::Error::other("it closed the connection"))??;
            Ok::<_, io::Error>(String::from_utf8_lossy(&line).into_owned())
        };
        let first = next()?;
        let (count, status) = first.split_once(' ').unwrap_or((&first, ""));
        let count: i64 = count.parse().map_err(|_| io::Error::other("its reply has no status"))?;
        let lines = (0..count).map(|_| next()).collect::<io::Result<_>>()?;
        Ok((count, Reply { status: status.into(), lines }))
    }

    /// Queues updates such as `1800000000:12`. A time of `N` is replaced by the clock's.
    pub fn update(&mut self, file: &str, updates: &[impl AsRef<str>]) -> Result<()> {
        let updates: Vec<String> = updates
            .iter()
            .map(|update| match update.as_ref().strip_prefix("N:") {
                Some(values) => format!("{}:{values}", crate::Time::now()),
                None => update.as_ref().into(),
            })
            .collect();
        let longest = updates.iter().map(String::len).max().unwrap_or(0);
        for part in
            updates.chunks((MAX_REQUEST.saturating_sub(2 * file.len()) / (longest + 1)).max(1))
        {
            self.request(
                &["update", file]
                    .into_iter()
                    .chain(part.iter().map(String::as_str))
                    .collect::<Vec<_>>(),
            )?;
        }
        Ok(())
    }

    /// Returns when the file's pending updates are written.
    pub fn flush(&mut self, file: &str) -> Result<()> {
        self.request(&["flush", file]).map(drop)
    }

    /// Has the daemon begin to write everything.
    pub fn flush_all(&mut self) -> Result<()> {
        self.request(&["flushall"]).map(drop)
    }

    /// Drops the file's pending updates.
    pub fn forget(&mut self, file: &str) -> Result<()> {
        self.request(&["forget", file]).map(drop)
    }

    pub fn first(&mut self, file: &str, archive: usize) -> Result<i64> {
        field(self.request(&["first", file, &archive.to_string()])?.status.trim())
    }

    /// The time of the last update, pending ones included, rounded down to the step.
    pub fn last(&mut self, file: &str) -> Result<i64> {
        field(self.request(&["last", file])?.status.trim())
    }

    pub fn info(&mut self, file: &str) -> Result<Vec<Info>> {
        let parse = |line: &String| {
            let (key, value) = match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
                [key, "0", value] => (key, InfoValue::Number(double(value)?)),
                [key, "1" | "3", value] => (key, InfoValue::Count(field(value)?)),
                [key, "2", value] => (key, InfoValue::Text(value.into())),
                _ => return Err(unexpected(line)),
            };
            Ok(Info { key: key.into(), value })
        };
        self.request(&["info", file])?.lines.iter().map(parse).collect()
    }

    /// Flushes the file and reads from its finest archive that reaches back to `start`.
    pub fn fetch(
        &mut self,
        file: &str,
        function: Function,
        start: i64,
        end: i64,
    ) -> Result<Fetched> {
        let lines = self
            .request(&["fetch", file, function.name(), &start.to_string(), &end.to_string()])?
            .lines;
        let (head, rows) = lines.split_at(lines.len().min(6));
        let entry = |key: &str| {
            head.iter()
                .find_map(|line| line.strip_prefix(key))
                .map(str::trim)
                .ok_or_else(|| unexpected(key))
        };
        let start: i64 = field(entry("Start:")?)?;
        let step: u32 = field(entry("Step:")?)?;
        let names: Vec<String> = entry("DSName:")?.split(' ').map(Into::into).collect();
        let values = rows
            .iter()
            .flat_map(|row| row.split_whitespace().skip(1))
            .map(double)
            .collect::<Result<Vec<_>>>()?;
        if step == 0
            || start.unsigned_abs() > crate::time::MAX_SECONDS as u64
            || values.len() != rows.len() * names.len()
        {
            return Err(unexpected("rows that do not match their header"));
        }
        let end = start + rows.len() as i64 * i64::from(step);
        Ok(Fetched::new(start, end, step.into(), names, values))
    }

    pub fn create(&mut self, file: &str, create: &Create) -> Result<()> {
        let start = create.start.map(|start| start.to_string());
        let step = create.step.map(|step| step.to_string());
        let options = [("-b", &start), ("-s", &step), ("-t", &create.template)];
        let mut fields = vec!["create", file];
        fields.extend(
            options.iter().filter_map(|(flag, value)| Some([*flag, value.as_deref()?])).flatten(),
        );
        fields.extend(create.prefill.iter().flat_map(|source| ["-r", source]));
        fields.extend(create.no_overwrite.then_some("-O"));
        fields.extend(create.definitions.iter().map(String::as_str));
        self.request(&fields).map(drop)
    }

    /// The files and directories under a path, whose root is the daemon's base directory.
    pub fn list(&mut self, path: &str, recursive: bool) -> Result<Vec<String>> {
        let fields: &[&str] =
            if recursive { &["list", "RECURSIVE", path] } else { &["list", path] };
        Ok(self.request(fields)?.lines)
    }

    /// The daemon's counters by name.
    pub fn stats(&mut self) -> Result<Vec<(String, u64)>> {
        let parse = |line: &String| {
            let (name, count) = line.split_once(':').ok_or_else(|| unexpected(line))?;
            Ok((name.into(), field(count.trim())?))
        };
        self.request(&["stats"])?.lines.iter().map(parse).collect()
    }
}

fn open(address: &Address) -> io::Result<Box<dyn Stream>> {
    let (host, port) = match address {
        Address::Tcp(host, port) => (host.as_str(), *port),
        Address::Unix(path) => {
            let stream = UnixStream::connect(path)?;
            stream.set_read_timeout(Some(TIMEOUT))?;
            stream.set_write_timeout(Some(TIMEOUT))?;
            return Ok(Box::new(stream));
        }
    };
    let mut outcome = Err(io::Error::other("the host has no address"));
    for candidate in (if host.is_empty() { "localhost" } else { host }, port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&candidate, TIMEOUT));
    }
    let stream = outcome?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    Ok(Box::new(stream))
}

fn unexpected(text: &str) -> Error {
    Error::Connection(io::Error::other(format!("unexpected reply: {text}")))
}

fn field<T: std::str::FromStr>(text: &str) -> Result<T> {
    text.parse().map_err(|_| unexpected(text))
}

fn double(text: &str) -> Result<f64> {
    match text.parse::<f64>() {
        Ok(value) if !value.is_nan() => Ok(value),
        _ => number::parse(text).map_err(|_| unexpected(text)),
    }
}

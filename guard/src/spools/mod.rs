//! Spools that earlier agents wrote, each with what that agent then delivered from it.

mod cases;
mod receiver;

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use pollard_e2e::paths;
use pollard_e2e::process::Run;
use pollard_e2e::programs::Programs;
use pollard_tests::{free_port, named_output, wait_for};
use rustix::fs::OFlags;
use tempfile::TempDir;

use crate::files_under;
use crate::server::Server;
pub use cases::{CASES, Case, Destination};
use receiver::Receiver;

/// What every spool is filled with: a gauge, and two counters in one series.
const VALUES: &str = "\
PUTVAL spooled/test-one/gauge-two interval=10 1700000000:1.5
PUTVAL spooled/interface-eth0/if_octets interval=10 1700000000:100:200
PUTVAL spooled/test-one/gauge-two interval=10 1700000010:2.5
PUTVAL spooled/interface-eth0/if_octets interval=10 1700000010:130:270
PUTVAL spooled/test-one/gauge-two interval=10 1700000020:3.5";
const NOTIFICATION: &str = "\
PUTNOTIF severity=failure time=1700000020 host=spooled plugin=test type=gauge message=\"it is full\"";

impl Case {
    pub fn stored_spool(&self) -> PathBuf {
        paths::checkout().join("guard/spools").join(self.spool_name())
    }

    /// The file with what the spool's writer delivered from it.
    pub fn stored_delivery(&self) -> PathBuf {
        self.stored_spool().with_extension("txt")
    }

    fn resource(&self, port: u16) -> String {
        let address = match self.destination {
            Destination::Http => format!("url: 'http://127.0.0.1:{port}/'"),
            Destination::Store => Server::store_option(port),
            Destination::Rrdcached => format!("daemonAddress: '127.0.0.1:{port}'"),
            Destination::Printed | Destination::Csv => "include: []".into(),
            _ => format!("host: 127.0.0.1, port: {port}"),
        };
        named_output(self.name, self.kind, &format!("{address}, {}", self.options))
    }
}

/// Starts an agent on a copy of the spool, and returns all that arrives, as text.
pub fn deliver(programs: &Programs, case: &Case) -> Result<String> {
    let receiver = Receiver::start(programs, case)?;
    let folder = TempDir::new()?;
    copy_folder(&case.stored_spool(), &folder.path().join("state/spool"))?;
    let command = Command::new(programs.path("pollard-agent"));
    let mut agent = Server::agent_in(folder, command, &case.resource(receiver.port()?))?;
    let samples = samples_in(&case.stored_spool())?;
    agent.wait_for_count(case.name, "sent_total", samples);
    ensure!(agent.count(case.name, "dropped_total") == Some(0.0), "{}", agent.process.log());
    ensure!(agent.process.terminate().success(), "{}", agent.process.log());
    Ok(format!("{samples} samples\n{}", receiver.received(programs, case, &agent)?))
}

/// Writes the spool and the delivery of each case that has none.
pub fn write_missing(programs: &Programs) -> Result<()> {
    for case in CASES.iter().filter(|case| !case.stored_delivery().exists()) {
        if !case.stored_spool().exists() {
            fill(programs, case)?;
        }
        fs::write(case.stored_delivery(), deliver(programs, case)?)?;
        println!("wrote {}", case.stored_spool().display());
    }
    Ok(())
}

/// Feeds an agent whose output cannot deliver, and keeps its spool.
fn fill(programs: &Programs, case: &Case) -> Result<()> {
    let folder = TempDir::new()?;
    let mut command = Command::new(programs.path("pollard-agent"));
    let mut pipe = None;
    if case.destination == Destination::Csv {
        // No folder can be made there.
        fs::create_dir(folder.path().join("state"))?;
        symlink("/proc", folder.path().join("state/csv"))?;
    } else if case.destination == Destination::Printed {
        let path = folder.path().join("pipe");
        Command::new("mkfifo").arg(&path).run()?;
        let flags = OFlags::NONBLOCK.bits().cast_signed();
        pipe = Some(File::options().read(true).write(true).custom_flags(flags).open(path)?);
        command = Command::new("/bin/sh");
        command.args(["-c", r#"exec "$0" "$@" >pipe 2>&1"#]).arg(programs.path("pollard-agent"));
    }
    let mut agent = Server::agent_in(folder, command, &case.resource(free_port()))?;
    if let Some(pipe) = &mut pipe {
        agent.wait_for_count(case.name, "connected", 1.0);
        // A full pipe blocks the output.
        while pipe.write(b"\n").is_ok() {}
    }
    agent.tell(VALUES);
    // The agent logs a notification, and would stop at the full pipe. These outputs take none.
    if pipe.is_none() {
        agent.tell(NOTIFICATION);
    }

    let spool = agent.path("state/spool").join(case.spool_name());
    wait_for(&format!("the whole queue of {} in its spool", case.spool_name()), || {
        let spooled = samples_in(&spool).ok().filter(|samples| *samples > 0.0);
        spooled.filter(|_| spooled == agent.count(case.name, "queued"))
    });
    ensure!(agent.count(case.name, "sent_total") == Some(0.0), "{case:?} could deliver");
    agent.process.kill();
    copy_folder(&spool, &case.stored_spool().with_file_name(""))
}

fn copy_folder(folder: &Path, into: &Path) -> Result<()> {
    fs::create_dir_all(into)?;
    Command::new("cp").arg("-R").args([folder, into]).run().map(drop)
}

/// Counts the samples in a spool's whole records, by the format that the docs describe.
fn samples_in(spool: &Path) -> Result<f64> {
    const FILE_HEADER: usize = 16;
    const RECORD_HEADER: usize = 12;
    let mut total = 0.0;
    for file in files_under(spool)? {
        let bytes = fs::read(file)?;
        let number = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
        let mut start = FILE_HEADER;
        while let Some((length, samples)) = number(start + 4).zip(number(start + 8)) {
            start += RECORD_HEADER + length as usize;
            if start <= bytes.len() {
                total += f64::from(samples);
            }
        }
    }
    Ok(total)
}

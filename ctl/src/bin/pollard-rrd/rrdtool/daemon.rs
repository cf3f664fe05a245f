//! Connections to rrdcached, as `--daemon` or `RRDCACHED_ADDRESS` asks.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Result, anyhow, bail};
use pollard_graph::arguments::{Flag, valued};
use pollard_rrd::client::Client;
use pollard_rrd::protocol::Address;

use super::describe;

pub const FLAG: Flag = valued("daemon", 'd');
pub const VARIABLE: &str = "RRDCACHED_ADDRESS";

/// Connections stay open from one command to the next.
#[derive(Default)]
pub struct Daemons(HashMap<String, Client>);

/// The address in force, if any.
pub fn address(given: Option<&str>) -> Option<String> {
    let address = given.map(Into::into).or_else(|| std::env::var(VARIABLE).ok());
    address.filter(|address| !address.is_empty())
}

impl Daemons {
    /// Makes a request of the daemon at `address`.
    pub fn ask<T>(
        &mut self,
        address: &str,
        request: impl FnOnce(&mut Client) -> pollard_rrd::Result<T>,
    ) -> Result<T> {
        let mut client = self.0.remove(address).map_or_else(|| Client::connect(address), Ok)?;
        let reply = request(&mut client);
        if !matches!(reply, Err(pollard_rrd::Error::Connection(_))) {
            self.0.insert(address.into(), client);
        }
        Ok(reply?)
    }

    /// Makes a request about `file`, if a daemon is in force. `request` gets the daemon's name for it.
    pub fn about<T>(
        &mut self,
        given: Option<&str>,
        file: &str,
        request: impl FnOnce(&mut Client, &str) -> pollard_rrd::Result<T>,
    ) -> Result<Option<T>> {
        let Some(address) = address(given) else { return Ok(None) };
        let name = name_at(&address, file)?;
        self.ask(&address, |client| request(client, &name)).map(Some)
    }

    /// Has pending updates written, so that the file can be read directly.
    pub fn flush(&mut self, given: Option<&str>, file: &str) -> Result<()> {
        self.about(given, file, Client::flush).map(drop)
    }
}

/// A daemon on this machine gets a full path. A remote one resolves a relative path itself.
pub fn name_at(address: &str, file: &str) -> Result<String> {
    let path = Path::new(file);
    if let Address::Tcp(..) = address.parse()? {
        if path.is_absolute() {
            bail!("absolute path names not allowed when talking to a remote daemon");
        }
        return Ok(file.into());
    }
    let full = path.canonicalize().or_else(|_| {
        // A file that is yet to be made.
        let directory = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        Ok(directory
            .unwrap_or(Path::new("."))
            .canonicalize()?
            .join(path.file_name().unwrap_or_default()))
    });
    let full = full.map_err(|error| anyhow!("realpath({file}): {}", describe(&error)))?;
    Ok(full.to_string_lossy().into())
}

//! systemd's interface on the system bus.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;
use tokio::net::UnixStream;
use zbus::connection::Builder;
use zbus::{Connection, OwnedObjectPath, OwnedVariant, Type};

const SERVICE: &str = "org.freedesktop.systemd1";
pub(super) const MANAGER: Owner = Owner { path: "/org/freedesktop/systemd1", interface: "Manager" };

/// What has a property: an object, and one of its interfaces.
#[derive(Clone, Copy)]
pub(super) struct Owner<'a> {
    path: &'a str,
    interface: &'a str,
}

/// An entry of `ListUnits`, which has these fields in this order.
#[derive(Deserialize, Type)]
pub(super) struct Unit {
    pub name: String,
    _description: String,
    pub load_state: String,
    pub active_state: String,
    _sub_state: String,
    _following: String,
    path: OwnedObjectPath,
    _job: u32,
    _job_type: String,
    _job_path: OwnedObjectPath,
}

impl Unit {
    /// Every unit has the interface `Unit`, and one for its kind, such as `Service`.
    pub fn as_a(&self, interface: &'static str) -> Owner<'_> {
        Owner { path: self.path.as_str(), interface }
    }
}

/// A connection to the system bus.
pub(super) struct Bus(Connection);

impl Bus {
    pub async fn connect(socket: &Path) -> Result<Self> {
        let stream =
            UnixStream::connect(socket).await.with_context(|| socket.display().to_string())?;
        let connection = Builder::unix_stream(stream.into_std()?).build().await;
        Ok(Self(connection.with_context(|| {
            let user = rustix::process::geteuid().as_raw();
            format!("D-Bus has refused the user {user}, which must be one that the node knows")
        })?))
    }

    pub async fn units(&self) -> Result<Vec<Unit>> {
        let interface = Some("org.freedesktop.systemd1.Manager");
        let answer =
            self.0.call_method(Some(SERVICE), MANAGER.path, interface, "ListUnits", &()).await;
        Ok(answer.context("cannot list systemd's units")?.body().deserialize()?)
    }

    /// `None` if systemd is too old for it, or the unit has gone.
    async fn property(&self, owner: Owner<'_>, name: &str) -> Result<Option<OwnedVariant>> {
        let question = (format!("{SERVICE}.{}", owner.interface), name);
        let properties = Some("org.freedesktop.DBus.Properties");
        match self.0.call_method(Some(SERVICE), owner.path, properties, "Get", &question).await {
            Ok(answer) => Ok(Some(answer.body().deserialize()?)),
            Err(zbus::Error::MethodError(error, ..)) if error.contains(".Error.Unknown") => {
                Ok(None)
            }
            Err(error) => {
                Err(error).with_context(|| format!("cannot get {name} of {}", owner.path))
            }
        }
    }

    /// Empty if there is none.
    pub async fn text(&self, owner: Owner<'_>, name: &str) -> Result<String> {
        let value = self.property(owner, name).await?;
        Ok(value.and_then(|value| value.try_into().ok()).unwrap_or_default())
    }

    /// `None` also for what systemd does not count or limit.
    pub async fn number(&self, owner: Owner<'_>, name: &str) -> Result<Option<u64>> {
        let Some(value) = self.property(owner, name).await? else { return Ok(None) };
        let number = u64::try_from(&value).or_else(|_| u32::try_from(&value).map(u64::from));
        Ok(number.ok().filter(|number| *number != u64::MAX))
    }
}

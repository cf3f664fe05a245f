//! The flags that every command has.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, ValueEnum};
use pollard_config::NodeLabels;
use pollard_config::fields::{ByteSize, Period};
use pollard_config::outputs::QueueOptions;
use pollard_engine::Settings;
use pollard_engine::permissions::Permissions;
use pollard_host::Host;
use pollard_net::log;
use tracing::level_filters::LevelFilter;

#[derive(Args)]
pub(crate) struct Flags {
    /// A file of resources, a directory of such files, or collectd's *.conf; may be repeated
    #[arg(long, global = true, env = "POLLARD_CONFIG", value_name = "PATH", value_delimiter = ',')]
    pub config: Vec<PathBuf>,
    /// The directory that holds the host's proc/, sys/ and mounts
    #[arg(long, global = true, env = "POLLARD_HOST_ROOT", value_name = "DIR", default_value = "/")]
    host_root: PathBuf,
    /// The host in identifiers [default: the host name]
    #[arg(long, global = true, env = "POLLARD_NODE_NAME", value_name = "NAME")]
    node_name: Option<String>,
    /// A label for node selectors outside a cluster; may be repeated
    #[arg(long, global = true, env = "POLLARD_NODE_LABEL", value_name = "KEY=VALUE", value_delimiter = ',', value_parser = label)]
    node_label: Vec<(String, String)>,
    /// The address of the scrape port; `:9103` is every IPv4 address
    #[arg(long, global = true, env = "POLLARD_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:9103", value_parser = address)]
    pub listen: SocketAddr,
    /// Answer collectd's plain-text commands on this Unix socket
    #[arg(long, global = true, env = "POLLARD_SOCKET", value_name = "PATH")]
    pub socket: Option<PathBuf>,
    /// Where spools and history are kept [default: /var/lib/pollard for root, else ~/.local/state/pollard]
    #[arg(long, global = true, env = "POLLARD_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// The disk spool of each output that does not set `queue.spool`; 0 for none
    #[arg(long, global = true, env = "POLLARD_SPOOL_SIZE", value_name = "SIZE", default_value = "0", value_parser = spool_size)]
    spool_size: ByteSize,
    /// The memory that all queues and answers share [default: half of the cgroup's memory limit, else 128Mi]
    #[arg(long, global = true, env = "POLLARD_MEMORY_BUDGET", value_name = "SIZE", value_parser = memory_budget)]
    pub memory_budget: Option<ByteSize>,
    /// A file or directory of the host that resources may name; may be repeated [default: none in a cluster, else all]
    #[arg(
        long,
        global = true,
        env = "POLLARD_ALLOW_PATH",
        value_name = "PATH",
        value_delimiter = ','
    )]
    allow_path: Option<Vec<PathBuf>>,
    /// A program, or directory of programs, that resources may run; may be repeated [default: none in a cluster, else all]
    #[arg(
        long,
        global = true,
        env = "POLLARD_ALLOW_PROGRAM",
        value_name = "PATH",
        value_delimiter = ','
    )]
    allow_program: Option<Vec<PathBuf>>,
    /// How long outputs may take to deliver what they hold after SIGTERM
    #[arg(
        long,
        global = true,
        env = "POLLARD_DRAIN_TIMEOUT",
        value_name = "DURATION",
        default_value = "5s"
    )]
    pub drain_timeout: Period,
    /// The form of the log, which goes to standard error
    #[arg(
        long,
        global = true,
        env = "POLLARD_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text"
    )]
    pub log_format: LogFormat,
    /// error, warn, info or debug [default: info; warn for `once` and `check`]
    #[arg(long, global = true, env = "POLLARD_LOG_LEVEL", value_name = "LEVEL")]
    log_level: Option<LevelFilter>,
    #[command(flatten)]
    pub cluster: crate::kubernetes::Args,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

fn label(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or_else(|| "write KEY=VALUE".to_owned())
}

fn spool_size(text: &str) -> Result<ByteSize, String> {
    Ok(QueueOptions::valid_spool(text.parse()?)?)
}

fn memory_budget(text: &str) -> Result<ByteSize, String> {
    let size: ByteSize = text.parse()?;
    (size >= ByteSize::mebibytes(4)).then_some(size).ok_or_else(|| "must be at least 4Mi".into())
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let text = if text.starts_with(':') { format!("0.0.0.0{text}") } else { text.to_owned() };
    text.to_socket_addrs()
        .ok()
        .and_then(|mut found| found.next())
        .ok_or_else(|| "write HOST:PORT, such as 127.0.0.1:9103".to_owned())
}

impl Flags {
    pub fn settings(&self) -> Result<Settings> {
        ensure!(
            self.host_root.is_dir(),
            "--host-root {}: not a directory",
            self.host_root.display()
        );
        let host = Host::new(&self.host_root);
        let host_name = || rustix::system::uname().nodename().to_string_lossy().into_owned();
        let node_name =
            self.node_name.clone().filter(|name| !name.is_empty()).unwrap_or_else(host_name);
        let mut node_labels = NodeLabels::from([
            ("kubernetes.io/hostname".into(), node_name.clone()),
            ("kubernetes.io/os".into(), "linux".into()),
        ]);
        node_labels.extend(self.node_label.iter().cloned());
        let allowed = |list: &Option<_>| list.clone().or(self.cluster.enabled().then(Vec::new));
        let permissions =
            Permissions::new(host.clone(), allowed(&self.allow_path), allowed(&self.allow_program));
        Ok(Settings {
            host,
            node_name,
            node_labels,
            state_dir: self.state_dir.clone().unwrap_or_else(default_state_dir),
            spool_size: self.spool_size,
            permissions,
        })
    }

    pub fn start_log(&self, default: LevelFilter) {
        let format = match self.log_format {
            LogFormat::Text => log::Format::Text,
            LogFormat::Json => log::Format::Json,
        };
        log::start(format, self.log_level.unwrap_or(default));
    }
}

fn default_state_dir() -> PathBuf {
    let own = std::env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".local/state")));
    own.filter(|_| !rustix::process::geteuid().is_root())
        .unwrap_or_else(|| "/var/lib".into())
        .join("pollard")
}

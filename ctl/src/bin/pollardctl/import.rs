//! `pollardctl import` and `pollardctl generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use pollard_host::Host;
use pollard_import::conf::Files;
use pollard_import::shh::Environment;
use pollard_import::{cirgonus, collectd, shh};

use crate::table::print;

/// Print an older system's configuration as resources, and on standard error what is not carried over
#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    system: System,
    /// Fail, and print no resource, if anything is not carried over
    #[arg(long, global = true, env = "POLLARD_STRICT")]
    strict: bool,
    /// The start of the resources' names, and the Secret's name [default: the system's]
    #[arg(long, global = true)]
    name: Option<String>,
    /// Where Pollard is installed; the Secret goes there
    #[arg(long, short, global = true, env = "POLLARD_NAMESPACE", default_value = "pollard")]
    namespace: String,
}

#[derive(clap::Subcommand)]
enum System {
    /// From collectd.conf and what it includes
    Collectd {
        #[arg(default_value = "/etc/collectd/collectd.conf")]
        file: PathBuf,
        /// Where the absolute paths in the configuration are found, as in a copy of a machine
        #[arg(long, env = "POLLARD_ROOT", value_name = "DIR", default_value = "/")]
        root: PathBuf,
    },
    /// From shh's variables
    Shh {
        /// A file of NAME=VALUE lines [default: this command's environment]
        file: Option<PathBuf>,
    },
    /// From cirgonus's JSON file, or its directory of files
    Cirgonus { path: PathBuf },
}

pub fn run(args: Args) -> Result<ExitCode> {
    let name = |system| args.name.as_deref().unwrap_or(system);
    let mut import = match &args.system {
        System::Collectd { file, root } => collectd::import(file, Files { root }, name("collectd")),
        System::Shh { file: Some(file) } => shh::import(Environment::from_file(file)?, name("shh")),
        System::Shh { file: None } => {
            let as_text = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
                (name.to_string_lossy().into_owned(), value.to_string_lossy().into_owned())
            };
            shh::import(
                Environment::new("environment", std::env::vars_os().map(as_text)),
                name("shh"),
            )
        }
        System::Cirgonus { path } => cirgonus::import(path, name("cirgonus")),
    }?;
    import.read_remote_servers_once()?;
    import.notes.iter().for_each(|note| eprintln!("{note}"));
    let losses = import.notes.iter().filter(|note| note.is_loss).count();
    ensure!(!args.strict || losses == 0, "--strict, and {losses} of these are not carried over");
    print(&import.yaml(&args.namespace));
    Ok(ExitCode::SUCCESS)
}

/// Print a PluginConfig for what this machine has
#[derive(clap::Args)]
pub struct Generate {
    /// The resource's name
    #[arg(long, default_value = "generated")]
    name: String,
    /// The directory that holds the host's proc/ and sys/
    #[arg(long, env = "POLLARD_HOST_ROOT", value_name = "DIR", default_value = "/")]
    host_root: PathBuf,
}

pub fn generate(args: Generate) -> Result<ExitCode> {
    print(&pollard_import::generate::generate(&Host::new(args.host_root), &args.name)?.yaml(""));
    Ok(ExitCode::SUCCESS)
}

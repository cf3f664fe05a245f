//! The commands behind `cargo xtask e2e`, `cluster`, `image` and `manifests`.

use anyhow::Result;
use clap::{Args, Parser};
use pollard_e2e::cluster::{Cluster, Target};
use pollard_e2e::local::{self, Local};
use pollard_e2e::programs::Programs;
use pollard_e2e::tools::Tools;
use pollard_e2e::{generate, image, paths, released, runner};
use std::path::PathBuf;
use std::process::ExitCode;

#[derive(Parser)]
#[command(about)]
enum Command {
    /// Run the scenarios.
    E2e {
        #[command(flatten)]
        source: Source,
        /// Use this cluster instead of starting one. Its Pollard resources are deleted.
        #[arg(long, requires = "load")]
        kubeconfig: Option<PathBuf>,
        /// The command that gives that cluster's nodes an image, such as "kind load image-archive".
        #[arg(long, requires = "kubeconfig")]
        load: Option<String>,
        /// As for `cargo test`: part of a name, --list, --exact, --skip, --ignored.
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        filter: Vec<String>,
    },
    /// Start a cluster of two nodes, load the image, and keep it up until interrupted.
    Cluster(Source),
    /// Load an OCI archive into the nodes of the running cluster.
    Load { archive: PathBuf },
    /// Build the image as an OCI archive.
    Image {
        #[command(flatten)]
        source: Source,
        /// The image's name.
        #[arg(long, default_value = image::NAME)]
        tag: String,
        /// Where to write the archive [default: target/pollard-image.tar].
        #[arg(long)]
        output: Option<PathBuf>,
    },
    /// Rewrite the chart's CRDs and the rendered manifests.
    Manifests {
        /// Change nothing, and fail if a file is out of date.
        #[arg(long)]
        check: bool,
    },
    /// The first process of a node.
    #[command(hide = true)]
    Node { name: String },
}

#[derive(Args)]
struct Source {
    /// Take the programs from this folder, such as target/debug, instead of building static ones.
    #[arg(long, env = "POLLARD_E2E_PROGRAMS")]
    programs: PathBuf,
}

impl Source {
    fn programs(&self) -> Result<Programs> {
        Programs::at(&self.programs)
    }
}

fn start_local(tools: &Tools) -> Result<Target> {
    Ok(Target::Local(Box::new(Local::start(tools)?)))
}

fn main() -> Result<ExitCode> {
    match Command::parse() {
        Command::E2e { source, kubeconfig, load, filter } => {
            let selection = runner::Selection::parse(filter, kubeconfig.is_none())?;
            if selection.only_lists() {
                return Ok(selection.run(None));
            }
            let tools = Tools::build()?;
            let programs = source.programs()?;
            if selection.needs_release() {
                released::build()?;
            }
            let target = match kubeconfig.zip(load) {
                Some((kubeconfig, load)) => {
                    Target::Named { kubeconfig: kubeconfig.canonicalize()?, load }
                }
                None if local::is_supervised() => start_local(&tools)?,
                None => return local::supervise(),
            };
            return Ok(selection.run(Some(Cluster::connect(target, tools, programs)?)));
        }
        Command::Cluster(source) => {
            let tools = Tools::build()?;
            let programs = source.programs()?;
            if !local::is_supervised() {
                return local::supervise();
            }
            let cluster = Cluster::connect(start_local(&tools)?, tools, programs)?;
            println!(
                "The cluster is up until you interrupt this command. In another shell:\n\n{}",
                cluster.usage()
            );
            loop {
                std::thread::park();
            }
        }
        Command::Load { archive } => local::load_image(&archive)?,
        Command::Image { source, tag, output } => {
            let output = output.unwrap_or_else(|| paths::target().join("pollard-image.tar"));
            source.programs()?.image()?.compressed().write(&tag, &output)?;
            println!(
                "{}: {tag}, {:.1} MB",
                output.display(),
                output.metadata()?.len() as f64 / 1e6
            );
        }
        Command::Manifests { check } => generate::manifests(check)?,
        Command::Node { name } => local::run_node(&name)?,
    }
    Ok(ExitCode::SUCCESS)
}

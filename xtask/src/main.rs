//! Developer commands: `cargo xtask <command>`.

mod cargo;
mod fuzz;
mod packages;
mod release;

use std::process::{Command, ExitCode};

use anyhow::{Result, bail};
use cargo::{cargo, root, run};

/// Tells `pollard-e2e` where the built programs are.
const PROGRAMS: &str = "POLLARD_E2E_PROGRAMS";

const USAGE: &str = "usage: cargo xtask <command> [arguments]

  test [FILTER]      install the missing peers, and run every test that needs no cluster
  e2e [FILTER]       start a cluster, install the chart, and run the scenarios
  cluster            start that cluster and keep it up
  load ARCHIVE       load an image into it
  image              build the image as an OCI archive
  dist               build the release archive
  bench [NAME...]    measure Pollard beside its peers
  soak [--minutes N] run the agent through faults; it must stay flat and lose nothing
  fuzz [TARGET...]   fuzz each parser for two minutes, under a memory cap
  guard COMMAND      verify or record what the last release offers and stores
  generate           rewrite the references in docs/, the CRDs and the manifests
  manifests          rewrite only the CRDs and the manifests; --check changes nothing";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let (command, rest) = arguments
        .split_first()
        .map_or(("help", &[][..]), |(command, rest)| (command.as_str(), rest));
    match execute(command, rest) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn execute(command: &str, arguments: &[String]) -> Result<()> {
    match command {
        "test" => test(arguments),
        "e2e" | "cluster" => {
            packages::install(&[root().join("e2e/packages.txt")])?;
            packages::unpack_for_guest()?;
            e2e(command, arguments)
        }
        "image" | "load" | "manifests" => e2e(command, arguments),
        "bench" => {
            packages::install(&packages::of_tests()?)?;
            packages::install(&[root().join("bench/packages.txt")])?;
            let programs = release::build(&["pollard-bench"])?;
            run(Command::new(programs.join("pollard-bench")).args(arguments))
        }
        "soak" => {
            packages::install(&packages::of_tests()?)?;
            let programs = release::build(&["pollard-soak"])?;
            run(Command::new(programs.join("pollard-soak")).args(arguments))
        }
        "guard" => {
            packages::install(&packages::of_tests()?)?;
            run(cargo().arg("build"))?;
            run(Command::new(cargo::target().join("debug/pollard-guard")).args(arguments))
        }
        "fuzz" => fuzz::run_targets(arguments),
        "dist" => {
            packages::install(&[root().join("packaging/packages.txt")])?;
            release::archive()
        }
        "generate" => {
            run(cargo()
                .args(["test", "--quiet", "--test", "reference"])
                .env("POLLARD_GENERATE", "1"))?;
            e2e("manifests", &[])
        }
        "help" | "--help" | "-h" => {
            println!("{USAGE}");
            Ok(())
        }
        _ => bail!("unknown command {command:?}\n\n{USAGE}"),
    }
}

fn test(filters: &[String]) -> Result<()> {
    packages::install(&packages::of_tests()?)?;
    packages::unpack_for_guest()?;
    run(cargo().arg("build"))?;
    let mut test = cargo();
    test.args(["test", "--no-fail-fast", "--", "--include-ignored"]).args(filters);
    if std::env::var_os("POLLARD_CORPUS").is_none() {
        eprintln!("POLLARD_CORPUS is not set, so the tests on public data are left out.");
        test.args(["--skip", "corpus"]);
    }
    run(&mut test)
}

fn e2e(command: &str, arguments: &[String]) -> Result<()> {
    let has =
        |flags: &[&str]| arguments.iter().any(|it| flags.iter().any(|flag| it.starts_with(flag)));
    let mut e2e = cargo();
    e2e.args(["run", "--quiet", "--bin", "pollard-e2e", "--", command]).args(arguments);
    // The test pods run the guest's busybox; installing it would rebuild this machine's initramfs.
    let mut path = packages::cache().join("guest/bin:").into_os_string();
    path.extend(std::env::var_os("PATH"));
    e2e.env("PATH", path);
    if ["e2e", "cluster", "image"].contains(&command) && std::env::var_os(PROGRAMS).is_none() {
        let programs = match () {
            () if has(&["--programs", "--list", "--help"]) => cargo::target(),
            () if has(&["--ignored", "--include-ignored"]) => release::build(&["pollard-fleet"])?,
            () => release::build(&[])?,
        };
        e2e.env(PROGRAMS, programs);
    }
    run(&mut e2e)
}

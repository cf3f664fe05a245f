//! The static programs that the image, the archive and the benchmarks share, and the archive.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::cargo::{cargo, root, run, target};

/// Name and one-line description of each program that users get.
const PROGRAMS: [(&str, &str); 4] = [
    ("pollard-agent", "read a node's metrics and deliver them"),
    ("pollard-operator", "turn Pollard's resources into each node's configuration"),
    ("pollardctl", "look at Pollard's agents and resources"),
    ("pollard-rrd", "work with RRD files as rrdtool and rrdcached do"),
];
/// These get a manual page of their own.
const CTL_COMMANDS: [&str; 11] = [
    "status", "top", "stat", "ui", "getval", "putval", "listval", "flush", "putnotif", "import",
    "generate",
];

fn triple() -> String {
    format!("{}-unknown-linux-gnu", std::env::consts::ARCH)
}

/// Builds the users' programs and these others as the Dockerfile does, and gives their folder.
pub fn build(others: &[&str]) -> Result<PathBuf> {
    let names = PROGRAMS.iter().map(|program| &program.0).chain(others);
    // Naming the target keeps the flag from the compiler's own plugins, which cannot be static.
    run(cargo()
        .args(["build", "--profile=dist", "--target", &triple()])
        .args(["--workspace", "--exclude=pollard-e2e"])
        .args(names.flat_map(|name| ["--bin", name]))
        .env("RUSTFLAGS", "-C target-feature=+crt-static"))?;
    Ok(target().join(triple()).join("dist"))
}

/// Writes `target/pollard-<version>-<architecture>.tar.gz`, laid out for unpacking in /usr/local.
pub fn archive() -> Result<()> {
    let programs = build(&[])?;
    let name = format!("pollard-{}-{}", env!("CARGO_PKG_VERSION"), std::env::consts::ARCH);
    let tree = target().join(&name);
    let _ = fs::remove_dir_all(&tree);
    let place = |path: &str| -> Result<PathBuf> {
        let path = tree.join(path);
        fs::create_dir_all(path.parent().unwrap_or(&tree))?;
        Ok(path)
    };
    for (program, about) in PROGRAMS {
        fs::copy(programs.join(program), place(&format!("bin/{program}"))?)?;
        let page = place(&format!("share/man/man1/{program}.1"))?;
        run(manual_page(&page, about).arg(programs.join(program)))?;
    }
    let pollardctl = programs.join("pollardctl");
    std::os::unix::fs::symlink("pollardctl", place("bin/kubectl-pollard")?)?;
    for command in CTL_COMMANDS {
        let page = place(&format!("share/man/man1/pollardctl-{command}.1"))?;
        let help = format!("--help-option={command} --help");
        run(manual_page(&page, &format!("the {command} command")).arg(help).arg(&pollardctl))?;
    }
    for (shell, path) in [
        ("bash", "share/bash-completion/completions/pollardctl"),
        ("zsh", "share/zsh/site-functions/_pollardctl"),
        ("fish", "share/fish/vendor_completions.d/pollardctl.fish"),
    ] {
        let script = fs::File::create(place(path)?)?;
        run(Command::new(&pollardctl).args(["completions", shell]).stdout(script))?;
    }
    let unit = place("lib/systemd/system/pollard-agent.service")?;
    fs::copy(root().join("packaging/pollard-agent.service"), unit)?;
    let documents = place("share/doc/pollard/LICENSE")?.with_file_name("");
    run(Command::new("cp")
        .current_dir(root())
        .args(["-r", "LICENSE", "README.md", "docs", "packaging/DejaVuSansMono.LICENSE"])
        .arg(documents))?;

    let archive = target().join(format!("{name}.tar.gz"));
    run(Command::new("tar")
        .current_dir(target())
        .args(["--owner=0", "--group=0", "--sort=name", "-czf"])
        .arg(&archive)
        .arg(&name))?;
    println!("{}", archive.display());
    Ok(())
}

fn manual_page(page: &Path, about: &str) -> Command {
    let mut help2man = Command::new("help2man");
    help2man.args(["--no-info", "--no-discard-stderr", "--source=Pollard", "--name", about]);
    help2man.args(["--version-string", env!("CARGO_PKG_VERSION"), "--output"]).arg(page);
    help2man
}

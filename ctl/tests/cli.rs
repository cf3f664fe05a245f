//! What the command lines do with no agent and no cluster.

use std::process::Command;

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        let output = Command::new(env!("CARGO_BIN_EXE_pollardctl"))
            .args(["completions", shell])
            .output()
            .unwrap();
        let script = String::from_utf8(output.stdout).unwrap();
        assert!(
            output.status.success() && script.contains("getval") && script.contains("status"),
            "{shell}"
        );
    }
}

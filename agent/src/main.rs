//! The `pollard-agent` program.

fn main() -> std::process::ExitCode {
    pollard_agent::cli::main()
}

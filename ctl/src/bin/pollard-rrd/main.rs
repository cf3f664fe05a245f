//! `pollard-rrd`: the command lines of rrdtool and rrdcached, and a cluster's RRD store.

mod cached;
mod rrdtool;

use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Result<Vec<_>, _> =
        std::env::args_os().skip(1).map(|word| word.into_string()).collect();
    match arguments {
        Ok(arguments) => match arguments.split_first() {
            Some((command, rest)) if command == "cached" => cached::run(rest),
            _ => rrdtool::run(&arguments),
        },
        Err(argument) => {
            eprintln!("ERROR: the argument {argument:?} is not UTF-8");
            ExitCode::FAILURE
        }
    }
}

//! `pollard-rrd`: rrdtool's command line.

mod rrdtool;

use std::process::ExitCode;

fn main() -> ExitCode {
    let arguments: Result<Vec<_>, _> =
        std::env::args_os().skip(1).map(|word| word.into_string()).collect();
    match arguments {
        Ok(arguments) => rrdtool::run(&arguments),
        Err(argument) => {
            eprintln!("ERROR: the argument {argument:?} is not UTF-8");
            ExitCode::FAILURE
        }
    }
}

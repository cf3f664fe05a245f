//! `pollardctl top`: a live table of nodes or pods.

mod usage;

use std::io::IsTerminal;
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use futures_util::future::join_all;
use serde_json::json;
use usage::{Reading, Usage};

use crate::link::{Link, NodeLink, Target};
use crate::repeat::Repeat;
use crate::table::{Format, printable, table};

/// Moves to the top left corner, and clears the screen.
const CLEAR: &str = "\x1b[H\x1b[2J";

/// Show what nodes or pods use. It keeps running on a terminal, and else prints once.
#[derive(clap::Args)]
pub struct Args {
    #[arg(default_value = "nodes")]
    what: What,
    /// Only the nodes with these labels, such as pool=workers
    #[arg(long, short = 'l', conflicts_with_all = ["node", "socket"])]
    selector: Option<String>,
    /// The column that orders the rows
    #[arg(long, default_value = "cpu")]
    sort_by: Order,
    /// `json` prints an array on a line for each round
    #[arg(long, short, env = "POLLARD_OUTPUT", value_name = "FORMAT", default_value = "text")]
    output: Format,
    #[command(flatten)]
    repeat: Repeat,
    #[command(flatten)]
    pub target: Target,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum What {
    #[value(alias = "node")]
    Nodes,
    #[value(alias = "pod")]
    Pods,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Order {
    Cpu,
    Memory,
    Name,
}

/// Fails if any agent did not answer in the last round.
pub async fn run(mut args: Args) -> Result<ExitCode> {
    let is_live = std::io::stdout().is_terminal() && args.output == Format::Text;
    args.repeat.count = args.repeat.count.or((!is_live).then_some(1));
    let mut links = args.target.connect_many(args.selector.as_deref()).await?;
    let mut failed = false;
    let round = async || {
        let results =
            join_all(links.iter_mut().map(|agent| read(&mut agent.link, args.what))).await;
        let mut rows = Vec::new();
        let mut errors = String::new();
        for (NodeLink { node, .. }, result) in links.iter().zip(results) {
            match result {
                Ok(found) => rows.extend(found),
                Err(error) => errors += &(printable(&format!("{node}: {error:#}")) + "\n"),
            }
        }
        failed = !errors.is_empty();
        sort(&mut rows, args.sort_by);
        if is_live {
            return screen(&errors, &text(&rows, args.what));
        }
        eprint!("{errors}");
        match args.output {
            Format::Text => text(&rows, args.what),
            Format::Json => format!("{}\n", json!(rows)),
        }
    };
    args.repeat.print(round).await;
    Ok(if failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

async fn read(link: &mut Result<Link>, what: What) -> Result<Vec<Usage>> {
    let link = link.as_mut().map_err(|error| anyhow!("{error:#}"))?;
    let plugins = if what == What::Nodes { "cpu memory load interface" } else { "k8s_pod" };
    let lines = link.ask(&format!("SNAPSHOT {plugins}")).await?.lines;
    let readings = lines.iter().map(|line| serde_json::from_str(line));
    let readings = readings.collect::<Result<Vec<Reading>, _>>()?;
    Ok(if what == What::Nodes { usage::of_nodes(readings) } else { usage::of_pods(readings) })
}

fn sort(rows: &mut [Usage], order: Order) {
    rows.sort_by(|a, b| (&a.namespace, &a.pod, &a.node).cmp(&(&b.namespace, &b.pod, &b.node)));
    let amount = |row: &Usage| match order {
        Order::Cpu => row.cpu_cores.or(row.cpu_percent).unwrap_or(0.0),
        Order::Memory => row.memory_bytes.unwrap_or(0.0),
        Order::Name => 0.0,
    };
    rows.sort_by(|a, b| amount(b).total_cmp(&amount(a)));
}

/// As much as fits on the terminal.
fn screen(errors: &str, table: &str) -> String {
    let size = rustix::termios::tcgetwinsize(std::io::stdout()).ok();
    let height = size.map(|size| usize::from(size.ws_row)).filter(|rows| *rows > 1).unwrap_or(24);
    let lines = errors.lines().take(height / 4).chain(table.lines()).take(height - 1);
    lines.fold(CLEAR.to_owned(), |screen, line| screen + line + "\n")
}

fn text(rows: &[Usage], what: What) -> String {
    let percent = |share| shown(share, |share| format!("{share:.1}%"));
    let traffic = |row: &Usage| {
        [row.received_bytes_per_second, row.sent_bytes_per_second].map(|it| shown(it, bytes))
    };
    match what {
        _ if rows.is_empty() => "No values; do the inputs for them run?\n".into(),
        What::Nodes => table(
            ["NODE", "CPU", "LOAD", "MEMORY", "OF ALL", "IN/S", "OUT/S"],
            rows.iter().map(|row| {
                let [received, sent] = traffic(row);
                let load = shown(row.load, |load| format!("{load:.2}"));
                let memory = shown(row.memory_bytes, bytes);
                let share = percent(row.memory_percent);
                [row.node.clone(), percent(row.cpu_percent), load, memory, share, received, sent]
            }),
        ),
        What::Pods => table(
            ["NAMESPACE", "POD", "CPU", "MEMORY", "OF LIMIT", "IN/S", "OUT/S", "NODE"],
            rows.iter().map(|row| {
                let [received, sent] = traffic(row);
                let [namespace, pod] =
                    [&row.namespace, &row.pod].map(|it| it.clone().unwrap_or_default());
                let cpu = shown(row.cpu_cores, |cores| format!("{:.0}m", cores * 1000.0));
                let memory = shown(row.memory_bytes, bytes);
                let share = percent(row.memory_percent);
                [namespace, pod, cpu, memory, share, received, sent, row.node.clone()]
            }),
        ),
    }
}

fn shown(value: Option<f64>, show: impl Fn(f64) -> String) -> String {
    value.map_or("-".into(), show)
}

fn bytes(amount: f64) -> String {
    let power = (amount.max(1.0).log2() / 10.0).min(4.0) as usize;
    let scaled = amount / 1024f64.powi(power as i32);
    let decimals = usize::from(power > 0 && scaled < 10.0);
    format!("{scaled:.decimals$}{}", ["", "Ki", "Mi", "Gi", "Ti"][power])
}

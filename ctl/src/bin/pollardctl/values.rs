//! getval, putval, listval, flush and putnotif, with collectdctl's arguments and output.

use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use pollard_model::command::quote;
use pollard_model::number::write_e;
use pollard_model::{Time, wire};
use serde_json::{Value, json};

use crate::link::{Answer, Target, host_name};
use crate::table::{Format, print, printable};

/// collectdctl's status for any error.
const FAILED: u8 = 255;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a series' last values, or rates: [HOST/]PLUGIN[-INSTANCE]/TYPE[-INSTANCE]
    Getval(Args),
    /// Submit values: IDENTIFIER [interval=SECONDS] TIME:VALUE[:VALUE]..., where TIME may be N
    Putval(Args),
    /// List every series
    Listval(Args),
    /// Write out what outputs hold back: [timeout=SECONDS] [plugin=OUTPUT]... [identifier=ID]...
    Flush(Args),
    /// Submit a notification: severity=failure|warning|okay message=TEXT [time= host= plugin= type=]
    Putnotif(Args),
}

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "ARGUMENT")]
    words: Vec<String>,
    /// The form of the result
    #[arg(long, short, env = "POLLARD_OUTPUT", value_name = "FORMAT", default_value = "text")]
    output: Format,
    #[command(flatten)]
    pub target: Target,
}

impl Command {
    pub fn args(&mut self) -> &mut Args {
        let (Self::Getval(args)
        | Self::Putval(args)
        | Self::Listval(args)
        | Self::Flush(args)
        | Self::Putnotif(args)) = self;
        args
    }

    pub async fn run(mut self) -> ExitCode {
        match self.execute().await {
            Ok(text) => {
                print(&text);
                ExitCode::SUCCESS
            }
            Err(error) => {
                eprintln!("ERROR: {}", printable(&format!("{error:#}")));
                ExitCode::from(FAILED)
            }
        }
    }

    async fn execute(&mut self) -> Result<String> {
        let line = self.line()?;
        let answer = self.args().target.connect().await?.ask(&line).await?;
        let Rendered { text, json } = match self {
            Self::Getval(_) => values(&answer)?,
            Self::Listval(_) => listing(&answer),
            _ => Rendered { text: String::new(), json: json!({"message": answer.message}) },
        };
        Ok(if self.args().output == Format::Json { format!("{json}\n") } else { text })
    }

    fn line(&self) -> Result<String> {
        match self {
            Self::Getval(args) => match &args.words[..] {
                [id] => Ok(format!("GETVAL {}", args.identifier(id)?)),
                [] => bail!("getval: Missing identifier."),
                _ => bail!("getval: Takes one identifier."),
            },
            Self::Listval(args) if args.words.is_empty() => Ok("LISTVAL".into()),
            Self::Listval(_) => bail!("listval: Does not accept any arguments."),
            Self::Putval(args) => args.put_values(),
            Self::Flush(args) => args.options("FLUSH"),
            Self::Putnotif(args) => {
                let has_time = args.words.iter().any(|word| word.starts_with("time="));
                let now = format!("PUTNOTIF time={:.3}", Time::now().as_secs_f64());
                args.options(if has_time { "PUTNOTIF" } else { &now })
            }
        }
    }
}

impl Args {
    /// Quoted, and with a host. A node's agent takes an empty one as its own.
    fn identifier(&self, text: &str) -> Result<String> {
        Ok(quote(&match (text.matches('/').count(), &self.target.node) {
            (0, _) => bail!("{text:?} is no identifier; write [HOST/]PLUGIN/TYPE"),
            (1, None) => format!("{}/{text}", host_name()),
            (1, Some(_)) => format!("/{text}"),
            _ => text.to_owned(),
        }))
    }

    /// Checked here, since collectd answers an unknown option with silence and reads junk as 0.
    fn put_values(&self) -> Result<String> {
        let [id, words @ ..] = &self.words[..] else {
            bail!("putval: Missing identifier and/or value list.");
        };
        let mut line = format!("PUTVAL {}", self.identifier(id)?);
        let mut lists = 0;
        for word in words {
            match word.split_once('=') {
                Some(("interval", seconds)) if seconds.parse::<f64>().is_ok() => {}
                Some(("interval", _)) => bail!("putval: {word:?} is no number of seconds."),
                Some((option, _)) => bail!("putval: Unknown option `{option}'."),
                None => {
                    ensure!(is_value_list(word), "putval: {word:?} is not TIME:VALUE[:VALUE]...");
                    lists += 1;
                }
            }
            line.extend([" ", word]);
        }
        ensure!(lists > 0, "putval: Missing identifier and/or value list.");
        Ok(line)
    }

    fn options(&self, command: &str) -> Result<String> {
        self.words.iter().try_fold(command.to_owned(), |line, word| {
            let is_name =
                |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_:".contains(c));
            let option = word.split_once('=').filter(|(name, _)| is_name(name));
            Ok(match option.with_context(|| format!("{word:?} is not OPTION=VALUE"))? {
                ("identifier", id) => format!("{line} identifier={}", self.identifier(id)?),
                (name, value) => format!("{line} {name}={}", quote(value)),
            })
        })
    }
}

fn is_value_list(word: &str) -> bool {
    use pollard_model::Kind::{Derive, Gauge};
    let is_value =
        |text| [Gauge, Derive].iter().any(|it| wire::text::parse_value(text, *it).is_ok());
    word.split_once(':').is_some_and(|(time, values)| {
        (time == "N" || time.parse::<f64>().is_ok()) && values.split(':').all(is_value)
    })
}

/// An answer in both forms of output.
pub struct Rendered {
    pub text: String,
    pub json: Value,
}

/// The answer to a GETVAL.
pub fn values(answer: &Answer) -> Result<Rendered> {
    let mut text = String::new();
    let mut json = json!({});
    for line in &answer.lines {
        let parsed = line.split_once('=').and_then(|(name, it)| Some((name, it.parse().ok()?)));
        let (name, value) = parsed.with_context(|| format!("{line:?} is not NAME=VALUE"))?;
        text += &format!("{}=", printable(name));
        write_e(&mut text, value);
        text.push('\n');
        json[name] = json!(value);
    }
    Ok(Rendered { text, json })
}

fn listing(answer: &Answer) -> Rendered {
    let entries = answer.lines.iter().filter_map(|line| line.split_once(' '));
    let object =
        |(time, id): (&str, &str)| json!({"identifier": id, "time": time.parse::<f64>().ok()});
    Rendered {
        text: entries.clone().map(|(_, id)| printable(id) + "\n").collect(),
        json: entries.map(object).collect(),
    }
}

//! Programs that are run for each notification.

use std::time::Duration;

use anyhow::Result;
use futures_util::{StreamExt, stream};
use pollard_config::plugins::programs::ExecProgram;
use pollard_engine::Context;
use pollard_engine::program::Program;
use pollard_model::Notification;
use tokio::sync::mpsc;

use crate::rejections::Rejections;

const MAX_WAITING: usize = 1024;
const MAX_AT_ONCE: usize = 8;
const MAX_OUTPUT: usize = 1 << 20;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

struct TimedProgram {
    program: Program,
    timeout: Duration,
}

/// Runs the `notificationPrograms`, each with the notification on its standard input.
pub(super) struct Notifier {
    programs: Vec<TimedProgram>,
    waiting: mpsc::Receiver<String>,
    rejections: Rejections,
}

impl Notifier {
    /// Hears notifications from now on. A program that may not run is refused now, and not when
    /// it is first needed.
    pub fn new(options: &[ExecProgram], context: &Context) -> Result<Self> {
        let checked = |options: &ExecProgram| {
            let program = super::program(options, context);
            program.check(context)?;
            let timeout = options.timeout.map_or(DEFAULT_TIMEOUT, |timeout| timeout.0);
            Ok(TimedProgram { program, timeout })
        };
        let programs = options.iter().map(checked).collect::<Result<Vec<_>>>()?;
        let (sender, waiting) = mpsc::channel(MAX_WAITING);
        let rejections = Rejections::of_place(&context.health, "the notifications");
        let overflow = rejections.clone();
        if !programs.is_empty() {
            context.agent.pipeline.lock().watchers.push(Box::new(move |notification| {
                if let Err(mpsc::error::TrySendError::Full(_)) = sender.try_send(text(notification))
                {
                    overflow.add(format_args!("{MAX_WAITING} wait for their programs already"));
                }
                !sender.is_closed()
            }));
        }
        Ok(Self { programs, waiting, rejections })
    }

    pub async fn run(self, context: &Context) {
        let Self { programs, mut waiting, rejections } = self;
        let programs = &programs;
        let rejections = &rejections;
        stream::poll_fn(|task| waiting.poll_recv(task))
            .for_each_concurrent(MAX_AT_ONCE, |text| async move {
                for TimedProgram { program, timeout } in programs {
                    rejections.unless_ok(
                        program.run(context, text.as_bytes(), *timeout, MAX_OUTPUT).await,
                    );
                }
            })
            .await;
    }
}

/// Headers, an empty line and the message. No text can add a header of its own.
fn text(notification: &Notification) -> String {
    let id = notification.id.as_ref();
    let time = format!("{:.3}", notification.time.as_secs_f64());
    let fields = ["Host", "Plugin", "PluginInstance", "Type", "TypeInstance"].into_iter();
    let headers = [("Severity", notification.severity.name()), ("Time", &time)]
        .into_iter()
        .chain(fields.zip(id.fields()).filter(|(_, value)| !value.is_empty()))
        .chain(notification.meta.iter().map(|(name, value)| (name.as_str(), value.as_str())))
        .chain(notification.labels.iter())
        .map(|(name, value)| format!("{name}: {value}").replace(char::is_control, " ") + "\n");
    format!("{}\n{}\n", String::from_iter(headers), notification.message)
}

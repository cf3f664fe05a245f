//! Chosen kernel settings.

use anyhow::{Result, anyhow, ensure};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Described, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::Directory;
use pollard_model::wire::prometheus::clean_name;

use crate::emit::unless_all_failed;
use crate::host_files::directory;

metrics! {
    NUMBER = untyped("node_sysctl_<name>", "A kernel setting.");
    INFO = gauge("node_sysctl_info{name,value,index}", "Always 1; each word of a setting has a series.");
}

/// The input `sysctl`, from /proc/sys. Network settings are those of the agent's own namespace.
pub struct Sysctl {
    options: options::Sysctl,
    settings: Directory,
}

impl Plugin for Sysctl {
    type Options = options::Sysctl;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        Started::apart(Self { options, settings: directory(context, "proc/sys") })
    }
}

impl Input for Sysctl {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let mut parts = Vec::new();
        for entry in &self.options.include {
            parts.push(put_numbers(out, &mut self.settings, entry));
        }
        for name in &self.options.include_info {
            parts.push(read(&mut self.settings, name).map(|text| {
                for (index, word) in text.split_ascii_whitespace().enumerate() {
                    out.put(&INFO, &[name, word, &index.to_string()], 1.0);
                }
            }));
        }
        unless_all_failed(out, parts)
    }
}

/// As in sysctl(8), the first of `.` and `/` is the separator, and a `/` after a `.` stands for a
/// dot in a name, such as a VLAN's.
fn read<'a>(settings: &'a mut Directory, name: &str) -> Result<&'a str> {
    if name.matches(['.', '/']).next() == Some("/") {
        return Ok(settings.read(name)?);
    }
    let steps = Vec::from_iter(name.split('.').map(|step| step.replace('/', ".")));
    Ok(settings.read(&steps.join("/"))?)
}

fn put_numbers(out: &mut Emitter, settings: &mut Directory, entry: &str) -> Result<()> {
    let (name, keys) = entry.split_once(':').unwrap_or((entry, ""));
    let words = read(settings, name)?.split_ascii_whitespace();
    let values = words.map(str::parse).collect::<Result<Vec<f64>, _>>();
    let values = values.map_err(|_| anyhow!("{name} holds words; list it under includeInfo"))?;
    let keys = Vec::from_iter(keys.split_terminator(','));
    ensure!(
        keys.is_empty() || keys.len() == values.len(),
        "{name} holds {} numbers, but {} names are given",
        values.len(),
        keys.len()
    );
    for (index, value) in values.iter().enumerate() {
        let key = keys.get(index).map(|key| format!("_{key}")).unwrap_or_default();
        let name = &*clean_name(&format!("node_sysctl_{name}{key}")).into_owned();
        let Declared { naming, kind, help, unit, .. } = NUMBER;
        let index = index.to_string();
        let label = (keys.is_empty() && values.len() > 1).then_some(("index", &*index));
        let about = Described { naming, name, family: name, kind, help, unit };
        if out.wants(naming) {
            out.put_described(&about, label.as_slice(), None, (*value).into())?;
        }
    }
    Ok(())
}

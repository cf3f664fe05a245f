//! The host's distribution.

use anyhow::{Result, bail};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported};
use pollard_engine::{Context, metrics};
use pollard_host::Host;
use pollard_host::system::os_release::release_field;

use crate::host_files::read_host_file;
use crate::minute::Minute;

metrics! {
    INFO = gauge("node_os_info{id,id_like,name,build_id,image_id,image_version,pretty_name,variant,variant_id,version,version_codename,version_id}", "Always 1; the labels are the fields of os-release.");
    VERSION = gauge("node_os_version{id,id_like,name}", "The first two parts of the version, as a number.");
    SUPPORT_END = gauge("node_os_support_end_timestamp_seconds", "When support for this release ends, if it says.");
}

const FIELDS: [&str; 12] = [
    "ID",
    "ID_LIKE",
    "NAME",
    "BUILD_ID",
    "IMAGE_ID",
    "IMAGE_VERSION",
    "PRETTY_NAME",
    "VARIANT",
    "VARIANT_ID",
    "VERSION",
    "VERSION_CODENAME",
    "VERSION_ID",
];

/// The input `os`, from /etc/os-release.
pub struct Os {
    host: Host,
    minute: Minute,
    release: Option<Release>,
}

struct Release {
    /// In the order of [`FIELDS`].
    fields: [String; 12],
    /// In seconds since 1970.
    support_end: Option<i64>,
}

impl Plugin for Os {
    type Options = options::Os;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            host: context.host().clone(),
            minute: Minute::default(),
            release: None,
        })
    }
}

impl Input for Os {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        if self.minute.has_passed() || self.release.is_none() {
            let paths = ["/etc/os-release", "/usr/lib/os-release"];
            let bytes = paths.into_iter().find_map(|path| read_host_file(&self.host, path));
            self.release = bytes.as_deref().map(String::from_utf8_lossy).map(|text| {
                let end = format!("{}T00:00Z", release_field(&text, "SUPPORT_END")).parse();
                Release {
                    fields: FIELDS.map(|name| release_field(&text, name)),
                    support_end: end.ok().map(jiff::Timestamp::as_second),
                }
            });
        }
        let Some(Release { fields, support_end }) = &self.release else {
            bail!(Unsupported("the host has no os-release file".into()));
        };
        let labels @ [.., version] = fields.each_ref().map(String::as_str);
        out.put(&INFO, &labels, 1.0);
        // The longest start that is a number: 3.19 of 3.19.1.
        let starts = (1..=version.len()).rev().filter_map(|length| version.get(..length));
        if let Some(version) =
            starts.filter_map(|start| start.parse::<f64>().ok()).find(|it| it.is_finite())
        {
            out.put(&VERSION, &labels[..3], version);
        }
        if let Some(seconds) = support_end {
            out.put(&SUPPORT_END, &[], *seconds);
        }
        Ok(())
    }
}

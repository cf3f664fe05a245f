//! What tells one of statsd's metrics from another: its name, its tags, and the pod that sent it.

use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use pollard_engine::emit::Target;
use pollard_engine::pods::{Pod, Pods};
use pollard_model::wire::prometheus::clean_name;
use pollard_model::{Labels, stable_hash};
use smallvec::SmallVec;

const MAX_NAME: usize = 255;
const MAX_TAGS: usize = 32;
const MAX_TAG_BYTES: usize = 1024;
/// Parts a key. UTF-8 never has this byte.
const SEPARATOR: u8 = 0xff;
/// The labels that stand for a collectd identifier in Prometheus.
const OWN_LABELS: [&str; 3] = ["instance", "statsd", "type"];

/// One metric, as a line and its sender name it.
#[derive(Clone, Copy)]
pub(super) struct Identity<'a> {
    pub name: &'a [u8],
    /// With their commas, in any order.
    pub tags: &'a [u8],
    pub sender: Sender<'a>,
}

/// Who has sent a line.
#[derive(Clone, Copy)]
pub(super) enum Sender<'a> {
    /// `sourcePod` is off.
    NotAsked,
    NoPod,
    Pod(&'a Pod),
}

impl<'a> Identity<'a> {
    fn sorted_tags(&self) -> SmallVec<[&'a [u8]; 8]> {
        let tags = self.tags.split(|byte| *byte == b',').filter(|tag| !tag.is_empty());
        let mut tags: SmallVec<_> = tags.collect();
        tags.sort_unstable();
        tags.dedup();
        tags
    }

    /// The name alone if there is nothing else; otherwise it is made in `buffer`.
    pub fn key<'k>(&self, buffer: &'k mut Vec<u8>) -> Result<&'k [u8], &'static str>
    where
        'a: 'k,
    {
        if self.name.contains(&SEPARATOR) {
            return Err("the name is not text");
        }
        if self.tags.is_empty() && !matches!(self.sender, Sender::Pod(_)) {
            return Ok(self.name);
        }
        if self.tags.len() > MAX_TAG_BYTES {
            return Err("the tags are longer than 1024 bytes");
        }
        buffer.clear();
        buffer.extend_from_slice(self.name);
        buffer.push(SEPARATOR);
        if let Sender::Pod(pod) = self.sender {
            buffer.extend([&*pod.namespace, "_", &pod.name].iter().flat_map(|it| it.bytes()));
        }
        for tag in self.sorted_tags() {
            buffer.push(SEPARATOR);
            buffer.extend_from_slice(tag);
        }
        Ok(buffer)
    }

    /// Checks a new metric, and gives its labels and its plugin instance if it has any.
    pub fn target(&self) -> Result<Option<Box<Target>>, &'static str> {
        if self.name.len() > MAX_NAME {
            return Err("the name is longer than 255 bytes");
        }
        text(self.name).ok_or("the name is not text")?;
        let tags = self.sorted_tags().into_iter().map(text).collect::<Option<Vec<_>>>();
        let tags = tags.ok_or("a tag is not text")?;
        if tags.len() > MAX_TAGS {
            return Err("there are more than 32 tags");
        }
        let mut target = match self.sender {
            Sender::Pod(pod) => pod.target(&[]),
            _ if tags.is_empty() => return Ok(None),
            _ => Target::default(),
        };
        target.labels = target.labels.with(self.labels_of(&tags).pairs().iter().cloned());
        let written = tags.join(",");
        if !written.is_empty() {
            let separator = if target.instance.is_empty() { "" } else { "_" };
            target.instance +=
                &format!("{separator}{}", written.replace(':', "=").replace('/', "_"));
        }
        // Otherwise two sets of tags could give one instance, or a tag could read as a pod.
        let could_be_a_pod = tags
            .first()
            .is_some_and(|tag| tag.split(':').next().is_some_and(|key| key.contains('_')));
        if written.contains(['/', '=']) || could_be_a_pod {
            target.instance += &format!("_{:08x}", stable_hash(written.as_bytes()) as u32);
        }
        Ok(Some(target.into()))
    }

    /// A tag without a value is `true`.
    fn labels_of(&self, tags: &[&str]) -> Labels {
        let label = |tag: &&str| {
            let (key, value) = tag.split_once(':').unwrap_or((tag, "true"));
            let name = clean_name(key);
            let names_a_pod =
                ["namespace", "pod"].contains(&&*name) && !matches!(self.sender, Sender::NotAsked);
            let is_taken = names_a_pod || OWN_LABELS.contains(&&*name) || name.starts_with("__");
            (
                if is_taken { format!("exported_{name}") } else { name.into_owned() },
                value.to_owned(),
            )
        };
        Labels::new(tags.iter().map(label))
    }
}

/// The name in what [`Identity::key`] has given.
pub(super) fn name_in(key: &[u8]) -> &str {
    let name = key.split(|byte| *byte == SEPARATOR).next();
    name.and_then(|name| str::from_utf8(name).ok()).unwrap_or_default()
}

fn text(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control))
}

/// The node's pods by their addresses. Those on the host's network have none of their own.
#[derive(Default)]
pub(super) struct Senders {
    version: u64,
    pods: HashMap<IpAddr, Arc<Pod>>,
}

impl Senders {
    pub fn refresh(&mut self, pods: &Pods) {
        let version = pods.version();
        if std::mem::replace(&mut self.version, version) != version {
            let mut all = pods.all();
            // An address may go to a new pod before its last one has left the list.
            all.sort_by_key(|pod| !pod.is_terminating);
            self.pods.clear();
            for pod in all.into_iter().filter(|pod| !pod.host_network) {
                self.pods.extend(pod.addresses.iter().map(|address| (*address, pod.clone())));
            }
        }
    }

    pub fn at(&self, address: IpAddr) -> Sender<'_> {
        self.pods.get(&address.to_canonical()).map_or(Sender::NoPod, |pod| Sender::Pod(pod))
    }
}

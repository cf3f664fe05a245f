//! Where inputs find the host's files.

use std::io::Read;

use pollard_engine::Context;
use pollard_engine::permissions::Permissions;
use pollard_host::{Directory, Host, TextFile};

pub fn directory(context: &Context, path: &str) -> Directory {
    Directory::new(context.host().path(path))
}

/// A file of /proc/net, as the host's network namespace has it.
pub fn net_file(context: &Context, name: &str) -> TextFile {
    TextFile::new(context.host().namespaced(&format!("net/{name}")))
}

/// Up to 16 MiB of a file that no user has named, such as /etc/localtime. Its links are followed
/// within the host root.
pub fn read_host_file(host: &Host, path: &str) -> Option<Vec<u8>> {
    let file = Permissions::unrestricted(host.clone()).open(path.as_ref()).ok()?;
    let mut bytes = Vec::new();
    file.take(16 << 20).read_to_end(&mut bytes).ok().map(|_| bytes)
}

//! Writes images of one layer as OCI archives, which `docker load`, `podman load`, `ctr` and `skopeo` read.

use crate::process::Run;
use anyhow::{Context, Result};
use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};
use tar::{Builder, EntryType, Header};

/// The image that the chart runs by default.
pub const NAME: &str = concat!("localhost/pollard:", env!("CARGO_PKG_VERSION"));

const PROGRAMS: &str = "/usr/local/bin";
const MEDIA: &str = "application/vnd.oci.image";

/// An image in the making. The same files always give the same bytes.
pub struct Image {
    /// From the path in the image to the path here.
    files: BTreeMap<PathBuf, PathBuf>,
    entrypoint: Vec<String>,
    compressed: bool,
}

impl Image {
    pub fn new(entrypoint: &[&str]) -> Self {
        let entrypoint = entrypoint.iter().map(|&word| word.to_owned()).collect();
        Self { files: BTreeMap::new(), entrypoint, compressed: false }
    }

    pub fn compressed(self) -> Self {
        Self { compressed: true, ..self }
    }

    /// Puts a program, given by path or by name, on the image's PATH, with the libraries that it needs.
    pub fn add_program(&mut self, program: &Path) -> Result<()> {
        let search = format!("{}:/usr/sbin", env::var("PATH").unwrap_or_default());
        let source = env::split_paths(&search)
            .map(|folder| folder.join(program))
            .find(|path| path.is_file());
        let source =
            source.with_context(|| format!("{} is not built or installed", program.display()))?;
        self.add_libraries(&source);
        self.files
            .insert(Path::new(PROGRAMS).join(program.file_name().unwrap_or_default()), source);
        Ok(())
    }

    /// Copies a file or a folder of this machine to the same path in the image.
    pub fn add_path(&mut self, path: &Path) -> Result<()> {
        if path.is_dir() {
            return fs::read_dir(path)?.try_for_each(|entry| self.add_path(&entry?.path()));
        }
        if path.extension().is_some_and(|extension| extension == "so") {
            self.add_libraries(path);
        }
        self.files.insert(path.into(), path.into());
        Ok(())
    }

    fn add_libraries(&mut self, program: &Path) {
        // ldd fails on a static program, which needs none.
        let listing = Command::new("ldd").arg(program).run().unwrap_or_default();
        let libraries = listing.split_whitespace().filter(|word| word.starts_with('/'));
        self.files.extend(libraries.map(|library| (library.into(), library.into())));
    }

    /// Writes the archive, with the image named `name`.
    pub fn write(&self, name: &str, output: &Path) -> Result<()> {
        let mut layer = self.layer()?;
        let config = json!({
            "architecture": if cfg!(target_arch = "aarch64") { "arm64" } else { "amd64" },
            "os": "linux",
            "config": {"User": "65532:65532", "Env": [format!("PATH={PROGRAMS}")], "Entrypoint": self.entrypoint},
            "rootfs": {"type": "layers", "diff_ids": [format!("sha256:{}", sha256(&layer))]},
        });
        if self.compressed {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
            encoder.write_all(&layer)?;
            layer = encoder.finish()?;
        }

        let file = fs::File::create(output)
            .with_context(|| format!("cannot write {}", output.display()))?;
        let mut archive = Builder::new(file);
        let mut blob = |kind: &str, bytes: &[u8]| -> Result<(Value, String)> {
            let digest = sha256(bytes);
            let path = format!("blobs/sha256/{digest}");
            append(&mut archive, &path, EntryType::Regular, bytes)?;
            let digest = format!("sha256:{digest}");
            Ok((
                json!({"mediaType": format!("{MEDIA}.{kind}"), "digest": digest, "size": bytes.len()}),
                path,
            ))
        };
        let (layer, layer_path) =
            blob(if self.compressed { "layer.v1.tar+gzip" } else { "layer.v1.tar" }, &layer)?;
        let (config, config_path) = blob("config.v1+json", config.to_string().as_bytes())?;
        let media_type = format!("{MEDIA}.manifest.v1+json");
        let manifest = json!({"schemaVersion": 2, "mediaType": media_type, "config": config, "layers": [layer]});
        let (mut manifest, _) = blob("manifest.v1+json", manifest.to_string().as_bytes())?;
        manifest["annotations"] =
            json!({"io.containerd.image.name": name, "org.opencontainers.image.ref.name": name});
        for (path, content) in [
            ("oci-layout", json!({"imageLayoutVersion": "1.0.0"})),
            ("index.json", json!({"schemaVersion": 2, "manifests": [manifest]})),
            // Docker's classic image store reads this one.
            (
                "manifest.json",
                json!([{"Config": config_path, "RepoTags": [name], "Layers": [layer_path]}]),
            ),
        ] {
            append(&mut archive, path, EntryType::Regular, content.to_string().as_bytes())?;
        }
        Ok(archive.finish()?)
    }

    fn layer(&self) -> Result<Vec<u8>> {
        let mut layer = Builder::new(Vec::new());
        let folders: BTreeSet<_> =
            self.files.keys().flat_map(|path| path.ancestors().skip(1)).collect();
        for folder in folders.into_iter().filter(|folder| folder.parent().is_some()) {
            append(&mut layer, folder.strip_prefix("/")?, EntryType::Directory, &[])?;
        }
        for (path, source) in &self.files {
            let bytes =
                fs::read(source).with_context(|| format!("cannot read {}", source.display()))?;
            append(&mut layer, path.strip_prefix("/")?, EntryType::Regular, &bytes)?;
        }
        Ok(layer.into_inner()?)
    }
}

fn append(
    archive: &mut Builder<impl Write>,
    path: impl AsRef<Path>,
    kind: EntryType,
    bytes: &[u8],
) -> Result<()> {
    let mut header = Header::new_gnu();
    header.set_entry_type(kind);
    header.set_mode(0o755);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(bytes.len() as u64);
    Ok(archive.append_data(&mut header, path, bytes)?)
}

/// The digest in hex.
pub fn sha256(bytes: &[u8]) -> String {
    ring::digest::digest(&ring::digest::SHA256, bytes)
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

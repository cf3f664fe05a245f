//! The PersistentVolumeClaims that a pod mounts.

use serde::Deserialize;

/// A claim, and one place where a container has it.
#[derive(Debug, PartialEq)]
pub struct ClaimMount {
    pub claim: Box<str>,
    pub container: Box<str>,
    pub path: Box<str>,
    /// The directory of the volume that is mounted there, if not the whole. It may hold
    /// variables such as `$(POD_NAME)`.
    pub sub_path: Box<str>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(super) struct Volume {
    name: String,
    persistent_volume_claim: Option<ClaimReference>,
    ephemeral: Option<serde::de::IgnoredAny>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct ClaimReference {
    claim_name: String,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(super) struct VolumeMount {
    name: String,
    mount_path: String,
    sub_path: String,
    sub_path_expr: String,
}

impl VolumeMount {
    /// `None` for a volume of another kind.
    pub(super) fn claim(
        &self,
        volumes: &[Volume],
        pod: &str,
        container: &str,
    ) -> Option<ClaimMount> {
        let volume = volumes.iter().find(|volume| volume.name == self.name)?;
        let claim = match &volume.persistent_volume_claim {
            Some(reference) => reference.claim_name.clone(),
            None => volume.ephemeral.map(|_| format!("{pod}-{}", volume.name))?,
        };
        Some(ClaimMount {
            claim: claim.into(),
            container: container.into(),
            path: self.mount_path.as_str().into(),
            // The API server allows only one of the two.
            sub_path: format!("{}{}", self.sub_path, self.sub_path_expr).into(),
        })
    }
}

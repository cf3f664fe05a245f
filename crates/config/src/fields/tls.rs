//! TLS settings. Certificates and keys are PEM text, kept in secrets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Secret;
use crate::Problems;

/// TLS; `{}` trusts the public authorities.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct TlsClient {
    /// The authorities to trust in place of the public ones, as PEM.
    pub ca: Option<Secret>,
    /// A client certificate and its chain, as PEM.
    pub certificate: Option<Secret>,
    /// The client certificate's key, as PEM.
    pub key: Option<Secret>,
    /// The name that the server's certificate must have, if not the host's.
    pub server_name: Option<String>,
    /// Accepts any server, so anyone on the path can read and change the traffic.
    pub insecure_skip_verify: bool,
    /// Refuses TLS 1.2. Older versions are always refused.
    pub require_tls13: bool,
}

impl TlsClient {
    /// Checks the field `tls` of the options that `problems` is at.
    pub fn check(tls: &Option<Self>, problems: &mut Problems) {
        let Some(tls) = tls else { return };
        if tls.certificate.is_some() != tls.key.is_some() {
            problems.add_at("tls", "set both certificate and key, or neither");
        }
        if tls.insecure_skip_verify && tls.ca.is_some() {
            problems.add_at("tls", "ca has no effect with insecureSkipVerify; remove one");
        }
    }
}

/// Serves TLS.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TlsServer {
    /// The server's certificate and its chain, as PEM.
    pub certificate: Secret,
    /// Its key, as PEM.
    pub key: Secret,
    /// Lets in only clients with a certificate from these authorities, as PEM.
    pub client_ca: Option<Secret>,
}

//! Keys, certificates and kubeconfigs, new for each cluster.

use super::network::{API_PORT, API_SERVICE_ADDRESS, CONTROL_ADDRESS};
use super::state;
use crate::image::sha256;
use anyhow::Result;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair,
    PKCS_ECDSA_P256_SHA256,
};
use serde_json::json;
use std::fs;

/// Writes them to the state folder. `relay_port` is where the API server is reached from outside.
pub fn write(relay_port: u16) -> Result<()> {
    let new_key = || KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256);
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "pollard-e2e");
    let authority = CertifiedIssuer::self_signed(authority, new_key()?)?;

    let names = ["127.0.0.1", CONTROL_ADDRESS, API_SERVICE_ADDRESS, "kubernetes.default.svc"];
    let server_key = new_key()?;
    let account_key = new_key()?;
    let server =
        CertificateParams::new(names.map(String::from))?.signed_by(&server_key, &authority)?;
    let token = sha256(new_key()?.serialize_pem().as_bytes());
    let kubeconfig = |address: &str, port: u16| {
        let cluster = json!({"server": format!("https://{address}:{port}"), "certificate-authority": state().join("ca.crt")});
        serde_yaml::to_string(&json!({
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "e2e", "cluster": cluster}],
            "users": [{"name": "admin", "user": {"token": token}}],
            "contexts": [{"name": "e2e", "context": {"cluster": "e2e", "user": "admin"}}],
            "current-context": "e2e",
        }))
    };
    for (file, content) in [
        ("ca.crt", authority.pem()),
        ("server.crt", server.pem()),
        ("server.key", server_key.serialize_pem()),
        ("accounts.key", account_key.serialize_pem()),
        ("accounts.pub", account_key.public_key_pem()),
        ("tokens.csv", format!("{token},admin,admin,system:masters\n")),
        ("kubeconfig", kubeconfig("127.0.0.1", relay_port)?),
        ("kubeconfig-inside", kubeconfig(CONTROL_ADDRESS, API_PORT)?),
    ] {
        fs::write(state().join(file), content)?;
    }
    Ok(())
}

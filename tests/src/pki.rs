//! Certificates for a test.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

/// A fresh authority, `ca.pem`, with `server.pem` and `server.key` for the name `localhost` and no
/// address, and `client.pem` and `client.key` for the name `client`.
pub struct Pki {
    directory: TempDir,
}

impl Pki {
    pub fn generate() -> Self {
        let pki = Self { directory: TempDir::new().unwrap() };
        let named = |name: &str| {
            let mut params = CertificateParams::new([name.to_owned()]).unwrap();
            params.distinguished_name.push(DnType::CommonName, name);
            params
        };
        let write = |file: &str, pem: String| std::fs::write(pki.path(file), pem).unwrap();
        let mut params = named(&format!("authority-{}", fastrand::u32(..)));
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        write("ca.pem", authority.pem());
        for (file, name) in [("server", "localhost"), ("client", "client")] {
            let key = KeyPair::generate().unwrap();
            write(&format!("{file}.pem"), named(name).signed_by(&key, &authority).unwrap().pem());
            write(&format!("{file}.key"), key.serialize_pem());
        }
        pki
    }

    pub fn path(&self, file: &str) -> String {
        self.directory.path().join(file).display().to_string()
    }

    /// A file as the value of a secret option.
    pub fn secret(&self, file: &str) -> String {
        format!("{{file: {}}}", self.path(file))
    }

    /// Any text as the value of a secret option.
    pub fn password(&self, text: &str) -> String {
        let file = format!("secret-{}", fastrand::u64(..));
        std::fs::write(self.path(&file), text).unwrap();
        self.secret(&file)
    }

    /// The value of `tls` for a server that shows its certificate, and asks for none.
    pub fn server_tls(&self) -> String {
        format!(
            "{{certificate: {}, key: {}}}",
            self.secret("server.pem"),
            self.secret("server.key")
        )
    }

    /// The value of `tls` for a client that trusts this authority and shows its certificate.
    pub fn client_tls(&self) -> String {
        let [ca, certificate, key] = ["ca.pem", "client.pem", "client.key"].map(|f| self.secret(f));
        format!("{{ca: {ca}, certificate: {certificate}, key: {key}}}")
    }
}

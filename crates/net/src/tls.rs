//! TLS from the options in a resource, and its errors in plain words.

use std::io;
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result, anyhow, ensure};
use pollard_config::fields::{Secret, TlsClient, TlsServer};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::{
    AlertDescription, CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore,
    ServerConfig, SignatureScheme,
};
use tokio::net::TcpStream;
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::address::bare;
use crate::stream::Stream;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but needs no C library")]
static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::ring::default_provider()));

/// The system's authorities; in an image that has none, Mozilla's as of this build.
static PUBLIC_ROOTS: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    }
    Arc::new(roots)
});

/// A client's settings, ready for handshakes.
#[derive(Clone)]
pub struct Tls {
    config: Arc<ClientConfig>,
    server_name: Option<String>,
}

impl Tls {
    pub fn new(options: &TlsClient) -> Result<Self> {
        let only_newest = [&rustls::version::TLS13];
        let versions = if options.require_tls13 { &only_newest } else { rustls::ALL_VERSIONS };
        let builder = ClientConfig::builder_with_provider(PROVIDER.clone())
            .with_protocol_versions(versions)?;
        let builder = match &options.ca {
            _ if options.insecure_skip_verify => {
                builder.dangerous().with_custom_certificate_verifier(Arc::new(AnyServer))
            }
            Some(ca) => builder.with_root_certificates(roots(ca, "tls.ca")?),
            None => builder.with_root_certificates(PUBLIC_ROOTS.clone()),
        };
        let config = match (&options.certificate, &options.key) {
            (Some(certificate), Some(key)) => builder
                .with_client_auth_cert(chain(certificate, "tls.certificate")?, private_key(key)?)
                .context("tls.key does not fit tls.certificate")?,
            _ => builder.with_no_client_auth(),
        };
        Ok(Self { config: Arc::new(config), server_name: options.server_name.clone() })
    }

    /// `None` where there are no options.
    pub fn optional(options: &Option<TlsClient>) -> Result<Option<Self>> {
        options.as_ref().map(Self::new).transpose()
    }

    /// Offers these application protocols in the handshake.
    pub fn with_alpn(mut self, protocols: &[String]) -> Self {
        Arc::make_mut(&mut self.config).alpn_protocols =
            protocols.iter().map(|name| name.clone().into_bytes()).collect();
        self
    }

    /// The settings, and the name that the certificate of `host` must have.
    pub fn for_host(&self, host: &str) -> (Arc<ClientConfig>, String) {
        (self.config.clone(), self.server_name.as_deref().unwrap_or(bare(host)).to_owned())
    }

    pub(crate) async fn handshake(&self, host: &str, stream: TcpStream) -> Result<Stream> {
        let (config, name) = self.for_host(host);
        let name = ServerName::try_from(name.clone())
            .map_err(|_| anyhow!("{name:?} cannot be the name in a certificate"))?;
        Ok(Box::new(TlsConnector::from(config).connect(name, stream).await?))
    }
}

/// A server's settings, ready for handshakes. With `clientCa`, a certificate that a client shows
/// must be valid, but it may show none: the caller refuses those whom it must.
pub fn acceptor(options: &TlsServer) -> Result<TlsAcceptor> {
    let builder = ServerConfig::builder_with_provider(PROVIDER.clone())
        .with_safe_default_protocol_versions()?;
    let builder = match &options.client_ca {
        Some(ca) => builder.with_client_cert_verifier(
            WebPkiClientVerifier::builder_with_provider(
                roots(ca, "tls.clientCa")?,
                PROVIDER.clone(),
            )
            .allow_unauthenticated()
            .build()?,
        ),
        None => builder.with_no_client_auth(),
    };
    let config = builder
        .with_single_cert(
            chain(&options.certificate, "tls.certificate")?,
            private_key(&options.key)?,
        )
        .context("tls.key does not fit tls.certificate")?;
    Ok(Arc::new(config).into())
}

// The PEM parser's errors quote the text, so they are not passed on.
fn chain(pem: &Secret, field: &str) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(pem.expose().as_bytes());
    let found = found.collect::<Result<Vec<_>, _>>().unwrap_or_default();
    ensure!(!found.is_empty(), "{field} holds no certificate in PEM form");
    Ok(found)
}

fn private_key(pem: &Secret) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(pem.expose().as_bytes())
        .map_err(|_| anyhow!("tls.key holds no unencrypted private key in PEM form"))
}

fn roots(pem: &Secret, field: &str) -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(chain(pem, field)?);
    ensure!(!roots.is_empty(), "{field} holds no valid certificate");
    Ok(Arc::new(roots))
}

/// Puts a TLS error in plain words, and leaves any other as it is. A server that refuses our
/// certificate says so only after the handshake, so errors of the first read need this too.
pub fn explain(error: anyhow::Error) -> anyhow::Error {
    error.chain().find_map(in_plain_words).map_or(error, anyhow::Error::msg)
}

/// `None` unless this is a well-known TLS error, or an I/O error that holds one.
pub fn in_plain_words(mut error: &(dyn std::error::Error + 'static)) -> Option<String> {
    use {AlertDescription as Alert, CertificateError as Bad};
    while let Some(inner) = error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
        error = inner;
    }
    let words = match error.downcast_ref::<Error>()? {
        Error::InvalidCertificate(Bad::UnknownIssuer | Bad::BadSignature) => {
            "wrong CA: no authority that is trusted here signed the server's certificate; check tls.ca"
        }
        Error::InvalidCertificate(
            bad @ (Bad::NotValidForName | Bad::NotValidForNameContext { .. }),
        ) => return Some(format!("wrong host name: {bad}; check the host or tls.serverName")),
        Error::InvalidCertificate(Bad::Expired | Bad::ExpiredContext { .. }) => {
            "the server's certificate has expired"
        }
        Error::InvalidCertificate(Bad::NotValidYet | Bad::NotValidYetContext { .. }) => {
            "the server's certificate is not valid yet; check the clocks"
        }
        Error::AlertReceived(Alert::CertificateRequired) => {
            "the server asks for a client certificate; set tls.certificate and tls.key"
        }
        Error::AlertReceived(
            Alert::UnknownCA
            | Alert::BadCertificate
            | Alert::CertificateUnknown
            | Alert::CertificateExpired
            | Alert::CertificateRevoked
            | Alert::DecryptError,
        ) => "the server refuses the client certificate, or the lack of one; check tls.certificate",
        Error::InvalidMessage(_) => "the server does not speak TLS on this port",
        _ => return None,
    };
    Some(words.to_owned())
}

/// `insecureSkipVerify`: the server must hold the key of whatever certificate it shows.
#[derive(Debug)]
struct AnyServer;

impl ServerCertVerifier for AnyServer {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &PROVIDER.signature_verification_algorithms;
        verify_tls12_signature(message, certificate, signed, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &PROVIDER.signature_verification_algorithms;
        verify_tls13_signature(message, certificate, signed, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}

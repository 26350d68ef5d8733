//! Mutual TLS for the sockets that tonic does not manage.

use std::sync::Arc;

use tokio_rustls::rustls::client::Resumption;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

const HTTP2: &[u8] = b"h2";

/// The one that tonic uses.
#[allow(deprecated, reason = "its successor needs CMake")]
pub fn crypto_provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

pub struct Tls {
    pub connector: TlsConnector,
    pub acceptor: TlsAcceptor,
}

impl Tls {
    /// Both ends show the bundle's certificate, and trust no other.
    pub fn new(pem: &str) -> anyhow::Result<Self> {
        let certificate = CertificateDer::from_pem_slice(pem.as_bytes())?;
        let key = PrivateKeyDer::from_pem_slice(pem.as_bytes())?;
        let mut trusted = RootCertStore::empty();
        trusted.add(certificate.clone())?;
        let (trusted, provider) = (Arc::new(trusted), crypto_provider());

        let callers =
            WebPkiClientVerifier::builder_with_provider(trusted.clone(), provider.clone());
        let mut server = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(callers.build()?)
            .with_single_cert(vec![certificate.clone()], key.clone_key())?;
        let mut client = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(trusted)
            .with_client_auth_cert(vec![certificate], key)?;
        server.alpn_protocols = vec![HTTP2.into()];
        client.alpn_protocols = vec![HTTP2.into()];
        // All servers share one name, so a ticket would be shown to the wrong one.
        (server.send_tls13_tickets, client.resumption) = (0, Resumption::disabled());
        Ok(Self {
            connector: Arc::new(client).into(),
            acceptor: Arc::new(server).into(),
        })
    }
}

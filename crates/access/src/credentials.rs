//! A run's key and certificate. All its processes hold the same pair, and trust no other.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use rcgen::{
    CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, KeyPair, date_time_ymd,
};
use tailcast_model::InputError;
use tokio::net::TcpStream;
use tokio_rustls::{client, server};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig};

use super::tls::Tls;

/// Every server goes by this name, so that credentials can be made before any address is known.
pub const SERVER_NAME: &str = "tailcast";
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A bundle is under 1 KiB. This stops a wrong path from being read for ever.
const MOST_BYTES: u64 = 64 << 10;
const REMEDY: &str = "use a whole, unchanged file from `tailcast credentials --out FILE`";

/// A fresh bundle in PEM: a self-signed certificate, and its P-256 key.
pub fn generate() -> anyhow::Result<String> {
    let mut params = CertificateParams::new([SERVER_NAME.to_owned()])?;
    params.distinguished_name = DistinguishedName::new();
    params
        .distinguished_name
        .push(DnType::CommonName, SERVER_NAME);
    // Valid whatever a host's clock says.
    params.not_before = date_time_ymd(1970, 1, 1);
    params.not_after = date_time_ymd(9999, 1, 1);
    params.extended_key_usages = vec![
        ExtendedKeyUsagePurpose::ServerAuth,
        ExtendedKeyUsagePurpose::ClientAuth,
    ];
    // The default curve, P-384, makes each handshake cost as much as dozens of transfers.
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).context("cannot make a key")?;
    Ok(params.self_signed(&key)?.pem() + &key.serialize_pem())
}

/// A parsed bundle, for both ends of a connection. Not `Debug`, so that no log can show the key.
#[derive(Clone)]
pub struct Credentials(Arc<Ends>);

struct Ends {
    client: ClientTlsConfig,
    server: Server,
    tls: Tls,
}

impl Credentials {
    /// An error never quotes the text.
    pub fn parse(pem: &str) -> Result<Self, InputError> {
        let refusal = |cause: &str| InputError::new(format!("the credentials {cause}"), REMEDY);
        for (label, part) in [("CERTIFICATE", "certificate"), ("PRIVATE KEY", "key")] {
            if !pem.contains(&format!("-----END {label}-----")) {
                return Err(refusal(&format!("hold no whole {part}")));
            }
        }
        let (trusted, identity) = (Certificate::from_pem(pem), Identity::from_pem(pem, pem));
        let server = ServerTlsConfig::new()
            .identity(identity.clone())
            .client_ca_root(trusted.clone())
            .timeout(HANDSHAKE_TIMEOUT);
        let server = Server::builder()
            .tls_config(server)
            .map_err(|_| refusal("are damaged, or their key is not their certificate's"))?;
        let client = ClientTlsConfig::new()
            .domain_name(SERVER_NAME)
            .identity(identity)
            .ca_certificate(trusted)
            .timeout(HANDSHAKE_TIMEOUT);
        let tls = Tls::new(pem).map_err(|_| refusal("are damaged"))?;
        Ok(Self(Arc::new(Ends {
            client,
            server,
            tls,
        })))
    }

    /// From the file whose path is in this environment variable, unless it is unset or empty.
    pub fn named_by(variable: &str) -> Result<Option<Self>, InputError> {
        let Some(path) = std::env::var_os(variable).filter(|path| !path.is_empty()) else {
            return Ok(None);
        };
        // Naming this "file" in an error would show the key.
        if path.to_string_lossy().contains("-----BEGIN") {
            return Err(InputError::new(
                "it holds credentials, and not a path",
                "set it to the path of their file",
            )
            .given_in(variable));
        }
        let path = Path::new(&path);
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
            .map_err(|error| {
                InputError::new(
                    format!("cannot read the credentials: {error}"),
                    format!("correct {variable}, or the file's permissions"),
                )
            })
            .and_then(|_| Self::parse(&String::from_utf8_lossy(&bytes)))
            .map(Some)
            .map_err(|error| error.in_file(path))
    }

    /// A server that takes calls only from holders of these credentials.
    pub fn server(&self) -> Server {
        self.0.server.clone()
    }

    pub async fn secure_call(
        &self,
        socket: TcpStream,
    ) -> anyhow::Result<client::TlsStream<TcpStream>> {
        let handshake = self
            .0
            .tls
            .connector
            .connect(SERVER_NAME.try_into()?, socket);
        Ok(tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await??)
    }

    pub async fn secure_answer(
        &self,
        socket: TcpStream,
    ) -> anyhow::Result<server::TlsStream<TcpStream>> {
        Ok(tokio::time::timeout(HANDSHAKE_TIMEOUT, self.0.tls.acceptor.accept(socket)).await??)
    }

    /// A server at HOST:PORT that must hold these credentials too.
    pub fn endpoint(&self, address: &str) -> Result<Endpoint, tonic::transport::Error> {
        Endpoint::from_shared(format!("https://{address}"))?.tls_config(self.0.client.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn halves(bundle: &str) -> (&str, &str) {
        bundle.split_at(bundle.find("-----BEGIN PRIVATE KEY").unwrap())
    }

    #[test]
    fn the_key_is_on_the_quick_curve() {
        let key = KeyPair::from_pem(halves(&generate().unwrap()).1).unwrap();
        assert_eq!(key.algorithm(), &rcgen::PKCS_ECDSA_P256_SHA256);
    }

    #[test]
    fn damaged_credentials_are_refused_and_never_quoted() {
        let (ours, theirs) = (generate().unwrap(), generate().unwrap());
        assert!(Credentials::parse(&ours).is_ok());
        let (certificate, key) = halves(&ours);
        let secret = key.lines().nth(1).unwrap();
        for (text, cause) in [
            (String::new(), "no whole certificate"),
            (key.to_owned(), "no whole certificate"),
            (ours[..ours.len() - 40].to_owned(), "no whole key"),
            (format!("{}{key}", halves(&theirs).0), "not their certif"),
            (ours.replace('\n', " "), "damaged"),
            (certificate.replace("MII", "AAA") + key, "damaged"),
        ] {
            let error = Credentials::parse(&text).err().unwrap().to_string();
            assert!(error.contains(cause) && !error.contains(secret), "{error}");
        }
    }
}

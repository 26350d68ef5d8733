//! Requests to one HTTP or HTTPS server. No redirect is followed.

use std::error::Error;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use anyhow::Context;
use bytes::Bytes;
use headers::{Date, HeaderMapExt};
use http::header::{
    ACCEPT_ENCODING, CONNECTION, CONTENT_LENGTH, CONTENT_LOCATION, DATE, HOST, LOCATION,
    TRANSFER_ENCODING, USER_AGENT, VIA,
};
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, Uri};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tailcast_http::remove_hop_by_hop;
use tailcast_model::{InputError, ObjectPath};
use tailcast_proto::Head;
use tokio::io::AsyncReadExt;
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use tokio_stream::StreamExt;
use tonic::Status;
use tonic::codegen::Service;
use url::{Position, Url};

use super::Answer;
use crate::checked;

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);
/// What is read ahead of each answer, which a stalled client keeps in memory. It also limits a head.
const BUFFER_BYTES: usize = 128 << 10;

/// A client of one server.
pub struct Server {
    /// With no slash at its end.
    base: String,
    /// One that keeps its connections, and one that opens another for each request.
    clients: [Client<HttpsConnector<HttpConnector>, Full<Bytes>>; 2],
    connector: HttpsConnector<HttpConnector>,
    /// Some answer has left its connection open.
    keeps_connections: AtomicBool,
}

impl Server {
    pub fn base_of(url: &str) -> Result<String, InputError> {
        let is_plain = |uri: &Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.authority().is_some_and(|authority| {
                    !authority.as_str().contains('@') && !authority.host().is_empty()
                })
                && !url.contains(['?', '#'])
        };
        match url.parse().ok().filter(is_plain) {
            Some(_) => Ok(url.trim_end_matches('/').to_owned()),
            None => Err(InputError::new(
                "it is not an http or https URL, or has a user, a query or a fragment",
                "write it as in https://example.org/videos",
            )
            .given_in("--upstream")),
        }
    }

    pub fn at(url: &str) -> anyhow::Result<Self> {
        let base = Self::base_of(url)?;
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_PATIENCE));
        let (tls, provider) = (
            HttpsConnectorBuilder::new(),
            tailcast_access::crypto_provider(),
        );
        // A plain upstream must work on a machine with no certificates.
        let tls = match base.parse::<Uri>()?.scheme_str() {
            Some("https") => tls.with_provider_and_native_roots(provider).context(
                "found no root certificates; install ca-certificates, or set SSL_CERT_FILE",
            )?,
            _ => {
                let config = ClientConfig::builder_with_provider(provider)
                    .with_safe_default_protocol_versions()?;
                tls.with_tls_config(
                    config
                        .with_root_certificates(RootCertStore::empty())
                        .with_no_client_auth(),
                )
            }
        };
        let connector = tls.https_or_http().enable_http1().wrap_connector(tcp);
        let clients = [usize::MAX, 0].map(|kept| {
            Client::builder(TokioExecutor::new())
                .http1_max_buf_size(BUFFER_BYTES)
                .pool_max_idle_per_host(kept)
                .build(connector.clone())
        });
        Ok(Self {
            base,
            clients,
            connector,
            keeps_connections: AtomicBool::new(false),
        })
    }

    pub(crate) async fn get(&self, path: &str, headers: HeaderMap) -> Result<Answer, Status> {
        self.send(Method::GET, path, headers, Bytes::new()).await
    }

    /// On a new connection, which a balancer may give to another server.
    pub(crate) async fn get_afresh(
        &self,
        path: &str,
        headers: HeaderMap,
    ) -> Result<Answer, Status> {
        self.exchange(Method::GET, path, headers, Bytes::new(), true)
            .await
    }

    /// The answer has a `Date`, and only end-to-end headers.
    pub async fn send(
        &self,
        method: Method,
        path: &str,
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<Answer, Status> {
        self.exchange(method, path, headers, body, false).await
    }

    async fn exchange(
        &self,
        method: Method,
        path: &str,
        headers: HeaderMap,
        body: Bytes,
        is_afresh: bool,
    ) -> Result<Answer, Status> {
        let request = self.request(method, path, headers, body)?;
        // A server may close an idle connection just as a request sets out on it (RFC 9112, section 9.3.1).
        let may_repeat = !is_afresh
            && request.method().is_idempotent()
            && self.keeps_connections.load(Ordering::Relaxed);
        let repeat = may_repeat.then(|| request.clone());
        let response = match (
            self.clients[usize::from(is_afresh)].request(request).await,
            repeat,
        ) {
            (Err(error), Some(request)) if !error.is_connect() => {
                self.clients[1].request(request).await
            }
            (response, _) => response,
        };
        Ok(self.answer_of(response.map_err(|error| failed(&error))?))
    }

    /// Sends a `HEAD` on a connection of its own. The future that is returned ends once the server has closed that.
    /// nginx answers as soon as it has a head, but closes only once its cache has the whole object.
    pub async fn head_and_close(
        &self,
        path: &str,
        mut headers: HeaderMap,
    ) -> Result<(Answer, Pin<Box<dyn Future<Output = ()> + Send>>), Status> {
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
        let mut request = self.request(Method::HEAD, path, headers, Bytes::new())?;
        let url = std::mem::take(request.uri_mut());
        *request.uri_mut() = url
            .path_and_query()
            .cloned()
            .map(Uri::from)
            .unwrap_or_default();
        if let Some(Ok(host)) = url.authority().map(|host| host.as_str().parse()) {
            request.headers_mut().entry(HOST).or_insert(host);
        }
        let socket = self
            .connector
            .clone()
            .call(url)
            .await
            .map_err(|error| failed(&*error))?;
        let (mut sender, connection) = hyper::client::conn::http1::handshake(socket)
            .await
            .map_err(|error| failed(&error))?;
        let (response, rest) = tokio::join!(
            async move { sender.send_request(request).await },
            connection.without_shutdown()
        );
        let closing = async {
            if let Ok(rest) = rest {
                let _ = TokioIo::new(rest.io).read(&mut [0]).await;
            }
        };
        Ok((
            self.answer_of(response.map_err(|error| failed(&error))?),
            Box::pin(closing),
        ))
    }

    fn request(
        &self,
        method: Method,
        path: &str,
        mut headers: HeaderMap,
        body: Bytes,
    ) -> Result<Request<Full<Bytes>>, Status> {
        let path = checked(ObjectPath::of_target(&format!("/{path}")))?;
        let usual = [
            (ACCEPT_ENCODING, "identity"),
            (USER_AGENT, concat!("tailcast/", env!("CARGO_PKG_VERSION"))),
        ];
        for (name, value) in usual {
            headers
                .entry(name)
                .or_insert(HeaderValue::from_static(value));
        }
        headers.append(VIA, HeaderValue::from_static("1.1 tailcast"));
        if body.is_empty() && !method.is_safe() {
            headers.insert(CONTENT_LENGTH, 0.into());
        }
        let request =
            Request::builder()
                .method(method)
                .uri(format!("{}/{}", self.base, path.as_str()));
        let mut request = request
            .body(Full::new(body))
            .map_err(|error| failed(&error))?;
        *request.headers_mut() = headers;
        Ok(request)
    }

    fn answer_of(&self, response: Response<Incoming>) -> Answer {
        let (head, body) = response.into_parts();
        let mut headers = head.headers;
        if head.version == http::Version::HTTP_11
            && headers.get(CONNECTION).is_none_or(|value| value != "close")
        {
            self.keeps_connections.store(true, Ordering::Relaxed);
        }
        if headers.contains_key(TRANSFER_ENCODING) {
            headers.remove(CONTENT_LENGTH);
        }
        remove_hop_by_hop(&mut headers);
        if !headers.contains_key(DATE) {
            headers.typed_insert(Date::from(SystemTime::now()));
        }
        let pieces = body
            .into_data_stream()
            .map(|piece| piece.map_err(|error| failed(&error)));
        Answer {
            status: head.status,
            headers,
            body: Box::pin(pieces),
        }
    }

    /// The head of an answer for `path`, as the gateway is to have it.
    pub(crate) fn head_of(&self, path: &str, status: StatusCode, mut headers: HeaderMap) -> Head {
        // As a relative link, it keeps the client behind its own prefix at the gateway.
        let target = headers
            .get(LOCATION)
            .and_then(|location| self.below_base(location.to_str().ok()?));
        let climb = "../".repeat(path.split('?').next().unwrap_or(path).matches('/').count());
        if let Some(Ok(relative)) = target.map(|target| format!("./{climb}{target}").parse()) {
            headers.insert(LOCATION, relative);
        }
        Head::new(status, &headers)
    }

    /// The paths that the answer for `path` names in `Location` and `Content-Location`.
    pub(crate) fn related(&self, path: &str, headers: &HeaderMap) -> Vec<String> {
        let resolved = |name| {
            let base = Url::parse(&format!("{}/", self.base)).ok()?;
            let asked = Url::parse(&format!("{base}{path}")).ok()?;
            let named = asked.join(headers.get(name)?.to_str().ok()?).ok()?;
            Some(
                named[..Position::AfterQuery]
                    .strip_prefix(base.as_str())?
                    .to_owned(),
            )
        };
        [LOCATION, CONTENT_LOCATION]
            .into_iter()
            .filter_map(resolved)
            .collect()
    }

    /// Where `location` leads below the base, if it stays below it.
    fn below_base(&self, location: &str) -> Option<String> {
        let (_, after_scheme) = self.base.split_once("://")?;
        let base_path = after_scheme
            .find('/')
            .map_or("", |slash| &after_scheme[slash..]);
        let on_this_server = || {
            location
                .strip_prefix(base_path)
                .filter(|_| !location.starts_with("//"))
        };
        let rest = location.strip_prefix(&self.base).or_else(on_this_server)?;
        Some(rest.strip_prefix('/')?.to_owned())
    }
}

fn failed(error: &(dyn Error + 'static)) -> Status {
    let root = std::iter::successors(Some(error), |&error| error.source())
        .last()
        .unwrap_or(error);
    Status::failed_precondition(format!("the upstream server failed: {root}"))
}

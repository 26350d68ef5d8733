//! One HTTP or HTTPS server. It follows no redirect, and sends nothing of a client's but the path.

mod sizing;
mod storable;

use std::collections::HashMap;
use std::error::Error;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::Context;
use bytes::Bytes;
use headers::{ContentRange, HeaderMapExt};
use http::header::{ACCEPT_ENCODING, HeaderName, LOCATION, RANGE, USER_AGENT};
use http::{HeaderValue, Request, Response, StatusCode, Uri};
use http_body_util::{BodyExt, Empty};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use tailcast_model::{InputError, ObjectPath, mix, nanos};
use tailcast_proto::Head;
use tailcast_transport::limits::OBJECT_BYTES;
use tokio::io::AsyncReadExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use tokio_stream::StreamExt;
use tokio_util::io::StreamReader;
use tonic::Status;

use crate::{Body, Reading, Store, changed, checked, no_body};

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);
/// The answer that described an object waits this long for the first pull, to spare a second GET.
const PARKED_FOR: Duration = Duration::from_secs(10);
const PARKING_PLACES: usize = 256;
/// An answer that was read ahead takes this many, as it is in memory.
const PLACES_IF_READ_AHEAD: u32 = 8;

pub struct Upstream {
    /// With no slash at its end.
    base: String,
    client: Client<HttpsConnector<HttpConnector>, Empty<Bytes>>,
    /// By version.
    versions: Mutex<HashMap<String, Arc<Version>>>,
    parking: Arc<Semaphore>,
}

/// What an object was when it was opened.
struct Version {
    validator: Option<(HeaderName, HeaderValue)>,
    /// The checksums of the chunks read so far, by position. They catch a change that no header tells of.
    checksums: Mutex<HashMap<usize, u32>>,
    parked: Mutex<Option<Body>>,
}

impl Version {
    fn park(self: Arc<Self>, body: Body, places: OwnedSemaphorePermit) {
        *lock(&self.parked) = Some(body);
        tokio::spawn(async move {
            tokio::time::sleep(PARKED_FOR).await;
            drop((lock(&self.parked).take(), places));
        });
    }
}

impl Upstream {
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
        Ok(Self {
            base,
            client: Client::builder(TokioExecutor::new())
                .build(tls.https_or_http().enable_http1().wrap_connector(tcp)),
            versions: Mutex::default(),
            parking: Arc::new(Semaphore::new(PARKING_PLACES)),
        })
    }

    async fn get(&self, path: &str, range: Option<String>) -> Result<Response<Body>, Status> {
        let url = format!(
            "{}/{}",
            self.base,
            checked(ObjectPath::of_url(&format!("/{path}")))?.as_str()
        );
        let mut request = Request::get(url)
            .header(ACCEPT_ENCODING, "identity")
            .header(USER_AGENT, concat!("tailcast/", env!("CARGO_PKG_VERSION")));
        if let Some(range) = range {
            request = request.header(RANGE, range);
        }
        let request = request.body(Empty::new()).map_err(|error| failed(&error))?;
        let response = self
            .client
            .request(request)
            .await
            .map_err(|error| failed(&error))?;
        Ok(response.map(|body| -> Body {
            Box::pin(
                body.into_data_stream()
                    .map(|piece| piece.map_err(|error| failed(&error))),
            )
        }))
    }

    /// A body that includes the chunks wanted, and the position of its first chunk.
    async fn body_for(
        &self,
        reading: &Reading,
        version: &Version,
    ) -> Result<(Body, usize), Status> {
        let Reading {
            object,
            size,
            chunks,
            wanted,
        } = reading;
        if let Some(parked) = lock(&version.parked).take_if(|_| wanted.start == 0) {
            return Ok((parked, 0));
        }
        let (first, last) = (
            chunks.range(wanted.start).start,
            chunks.range(wanted.end - 1).end - 1,
        );
        // With no validator, only the checksums of the earlier chunks can show that it is the same.
        let is_part = version.validator.is_some() && wanted.len() < chunks.count();
        let (head, body) = self
            .get(
                &object.path,
                is_part.then(|| format!("bytes={first}-{last}")),
            )
            .await?
            .into_parts();
        if head.status.is_server_error() || head.status == StatusCode::TOO_MANY_REQUESTS {
            return Err(Status::failed_precondition(format!(
                "the upstream server answered {}",
                head.status
            )));
        }
        let is_same = version
            .validator
            .as_ref()
            .is_none_or(|(name, value)| head.headers.get(name) == Some(value));
        let is_that_part = head.status == StatusCode::PARTIAL_CONTENT
            && storable::is_shareable(&head.headers)
            && head.headers.typed_get() == ContentRange::bytes(first..=last, *size).ok();
        let is_whole = storable::is_storable(head.status, &head.headers)
            && storable::stated_size(&head.headers).is_none_or(|stated| stated == *size);
        match (is_same, is_part && is_that_part, is_whole) {
            (true, true, _) => Ok((body, wanted.start)),
            (true, _, true) => Ok((body, 0)),
            _ => Err(changed()),
        }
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

#[tonic::async_trait]
impl Store for Upstream {
    async fn open(&self, path: &str) -> Result<(Head, Body), Status> {
        let (head, mut body) = self.get(path, None).await?.into_parts();
        let (is_storable, mut size) = (
            storable::is_storable(head.status, &head.headers),
            storable::stated_size(&head.headers),
        );
        let places = self
            .parking
            .clone()
            .try_acquire_many_owned(size.map_or(PLACES_IF_READ_AHEAD, |_| 1))
            .ok();
        if is_storable && size.is_none() && places.is_some() {
            (body, size) = sizing::read_ahead(body).await?;
        }
        let Some(size) = size.filter(|size| is_storable && (1..=OBJECT_BYTES).contains(size))
        else {
            let mut headers = storable::end_to_end_headers(&head.headers);
            // As a relative link, it keeps the client behind its own prefix at the gateway.
            let target = headers
                .get(LOCATION)
                .and_then(|location| self.below_base(location.to_str().ok()?));
            let depth = path.split('?').next().unwrap_or(path).matches('/').count();
            if let Some(Ok(relative)) =
                target.map(|target| format!("./{}{target}", "../".repeat(depth)).parse())
            {
                headers.insert(LOCATION, relative);
            }
            return Ok((Head::new(head.status, &headers), body));
        };
        let version = Arc::new(Version {
            validator: storable::strong_validator(&head.headers),
            checksums: Mutex::default(),
            parked: Mutex::default(),
        });
        if let Some(places) = places {
            version.clone().park(body, places);
        }
        let mut versions = lock(&self.versions);
        // The time keeps a browser's tag from an earlier run from matching.
        let now = nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        let name = format!("{:x}-{:x}", mix(now as u64), versions.len());
        versions.insert(name.clone(), version);
        let kept = Head::new(head.status, &storable::kept_headers(&head.headers));
        Ok((
            Head {
                version: Some(name),
                size,
                ..kept
            },
            no_body(),
        ))
    }

    async fn read(&self, reading: Reading) -> Result<Body, Status> {
        let version = lock(&self.versions)
            .get(&reading.object.version)
            .cloned()
            .ok_or_else(changed)?;
        let (body, first) = self.body_for(&reading, &version).await?;
        let mut body = StreamReader::new(body.map(|piece| piece.map_err(io::Error::other)));
        Ok(Box::pin(async_stream::try_stream! {
            for index in first..reading.wanted.end {
                let mut data = vec![0; reading.chunks.bytes(index) as usize];
                body.read_exact(&mut data).await.map_err(cut_short)?;
                let is_longer = reading.chunks.is_last(index) && body.read(&mut [0]).await.map_err(cut_short)? > 0;
                let checksum = crc32fast::hash(&data);
                let is_same = *lock(&version.checksums).entry(index).or_insert(checksum) == checksum;
                (is_same && !is_longer).then_some(()).ok_or_else(changed)?;
                if index >= reading.wanted.start {
                    yield Bytes::from(data);
                }
            }
        }))
    }
}

/// A broken connection is an error of its own, so a clean end that comes early is a shorter object.
fn cut_short(error: io::Error) -> Status {
    match error.downcast::<Status>() {
        Ok(status) => status,
        Err(_) => changed(),
    }
}

fn failed(error: &(dyn Error + 'static)) -> Status {
    let root = std::iter::successors(Some(error), |&error| error.source())
        .last()
        .unwrap_or(error);
    Status::failed_precondition(format!("the upstream server failed: {root}"))
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

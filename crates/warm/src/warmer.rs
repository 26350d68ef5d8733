//! Fills one cache, within its limits.

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use headers::HeaderMapExt;
use http::header::{HOST, USER_AGENT};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use tailcast_store::Server;
use tailcast_workload::CacheStatus;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;
use tokio::time::{sleep_until, timeout};
use tokio_stream::StreamExt;

use crate::MARK;
use crate::fleet::Cache;
use crate::throttle::{LONGEST_WAIT, Throttle};

const PATIENCE: Duration = Duration::from_secs(10);
/// A pull that takes longer no longer counts as under way.
const LONGEST_PULL: Duration = Duration::from_secs(60);
const STATUS_HEADERS: [&str; 3] = ["x-cache-status", "x-cache", "cf-cache-status"];

/// Why a cache was not filled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Unmade {
    /// It was not asked, as it is at its limits, or has lately been slow or failing.
    Dropped,
    Failed(String),
    /// It answered with this status, and not with an object that it would keep.
    NotKept(StatusCode),
}

impl fmt::Display for Unmade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unmade::Dropped => f.write_str("the cache is being spared"),
            Unmade::Failed(cause) => f.write_str(cause),
            Unmade::NotKept(status) => write!(
                f,
                "the cache has nothing there that it may keep (status {})",
                status.as_u16()
            ),
        }
    }
}

/// What a cache has told of an object.
#[non_exhaustive]
pub struct Filled {
    pub size: Option<u64>,
    /// `None` if its answer does not say.
    pub was_held: Option<bool>,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
    pull: Option<JoinHandle<()>>,
}

type Closing = Pin<Box<dyn Future<Output = ()> + Send>>;

impl Filled {
    /// Waits until the cache has pulled the object, which may be long after it has answered.
    pub async fn pulled(&mut self) {
        if let Some(pull) = self.pull.take() {
            let _ = pull.await;
        }
    }
}

pub struct Warmer {
    server: Server,
    headers: HeaderMap,
    throttle: Mutex<Throttle>,
    places: Arc<Semaphore>,
}

impl Warmer {
    pub fn new(cache: &Cache) -> anyhow::Result<Self> {
        let mut headers = HeaderMap::from_iter(cache.host.clone().map(|host| (HOST, host)));
        headers.insert(
            USER_AGENT,
            HeaderValue::try_from(format!("{MARK}{}", env!("CARGO_PKG_VERSION")))?,
        );
        Ok(Self {
            server: Server::at(&cache.url)?,
            headers,
            throttle: Throttle::new(cache.requests_per_second, Instant::now()).into(),
            places: Semaphore::new(cache.under_way as usize).into(),
        })
    }

    /// Has the cache pull the object at `target`, or the slice that has the byte at `offset`. No body comes here.
    pub async fn fill(&self, target: &str, offset: Option<u64>) -> Result<Filled, Unmade> {
        self.ask(Method::HEAD, target, offset).await
    }

    /// As [`Warmer::fill`], and it brings a manifest's bytes.
    pub(crate) async fn read(&self, target: &str) -> Result<Filled, Unmade> {
        self.ask(Method::GET, target, None).await
    }

    async fn ask(
        &self,
        method: Method,
        target: &str,
        offset: Option<u64>,
    ) -> Result<Filled, Unmade> {
        // The turn is booked with a place in hand, so that those who have waited for one do not go in a burst.
        let place = timeout(LONGEST_WAIT, self.places.clone().acquire_owned())
            .await
            .map_err(|_| Unmade::Dropped)?;
        let at = self
            .throttle()
            .book(Instant::now())
            .ok_or(Unmade::Dropped)?;
        sleep_until(at.into()).await;
        let sent_at = Instant::now();
        if self.throttle().is_paused(sent_at) {
            return Err(Unmade::Dropped);
        }
        let answered = timeout(PATIENCE, self.exchange(method, target, offset)).await;
        let answered = answered.unwrap_or_else(|_| {
            Err(Unmade::Failed(format!(
                "no answer came within {PATIENCE:?}"
            )))
        });
        self.throttle().note_end(
            sent_at,
            matches!(answered, Err(Unmade::Failed(_))),
            Instant::now(),
        );
        let (filled, closing) = answered?;
        let pull = tokio::spawn(async {
            let _ = timeout(LONGEST_PULL, closing).await;
            drop(place);
        });
        Ok(Filled {
            pull: Some(pull),
            ..filled
        })
    }

    async fn exchange(
        &self,
        method: Method,
        target: &str,
        offset: Option<u64>,
    ) -> Result<(Filled, Closing), Unmade> {
        let (mut headers, bytes) = (
            self.headers.clone(),
            offset.map(|offset| offset..offset + 1),
        );
        if let Some(Ok(range)) = bytes.clone().map(headers::Range::bytes) {
            headers.typed_insert(range);
        }
        let answered = match method {
            Method::HEAD => self.server.head_and_close(&target[1..], headers).await,
            _ => self
                .server
                .send(method, &target[1..], headers, Bytes::new())
                .await
                .map(|answer| (answer, Box::pin(async {}) as Closing)),
        };
        let (mut answer, closing) =
            answered.map_err(|status| Unmade::Failed(status.message().to_owned()))?;
        answer.make_whole(bytes);
        if answer.status.is_server_error()
            || matches!(answer.status.as_u16(), 401 | 403 | 421 | 429)
        {
            return Err(Unmade::Failed(format!(
                "the cache answered with status {}",
                answer.status.as_u16()
            )));
        }
        let status = STATUS_HEADERS.iter().find_map(|name| {
            CacheStatus::of(
                answer
                    .headers
                    .get_all(*name)
                    .iter()
                    .next_back()?
                    .to_str()
                    .ok()?,
            )
        });
        let is_kept = match status {
            Some(CacheStatus::Hit) => true,
            Some(CacheStatus::Passed) => false,
            _ => answer.terms(&HeaderMap::new()).is_some(),
        };
        if answer.status != StatusCode::OK || !is_kept {
            return Err(Unmade::NotKept(answer.status));
        }
        let mut body = Vec::new();
        while body.len() as u64 <= tailcast_manifest::MOST_BYTES
            && let Some(piece) = answer.body.next().await
        {
            body.extend(piece.map_err(|status| Unmade::Failed(status.message().to_owned()))?);
        }
        let filled = Filled {
            size: answer
                .stated_size()
                .or(Some(body.len() as u64))
                .filter(|size| (1..=1 << 40).contains(size)),
            was_held: status.map(|status| status == CacheStatus::Hit),

            headers: answer.headers,
            body,
            pull: None,
        };
        Ok((filled, closing))
    }

    fn throttle(&self) -> MutexGuard<'_, Throttle> {
        self.throttle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

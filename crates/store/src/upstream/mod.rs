//! An upstream HTTP server as a store. What caches may keep becomes a version, and all else passes through.

mod server;
mod spool;
mod version;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use headers::{ContentLength, ContentRange, HeaderMapExt};
use http::header::{CONTENT_RANGE, CONTENT_TYPE, RANGE};
use http::{HeaderMap, Method, StatusCode};
use tailcast_http::{Exchange, Selection, Terms, select, without_conditions};
use tailcast_model::{InputError, mix, nanos};
use tailcast_proto::{Head, Header, Part, Question, RealObject};
use tailcast_transport::limits::OBJECT_BYTES;
use tokio::sync::Semaphore;
use tokio_stream::StreamExt;
use tonic::Status;

pub use self::server::Server;
use self::spool::Spool;
use self::version::{Parked, Version};
use crate::{Body, Reading, Store, changed, no_body};

const PARKING_PLACES: usize = 256;
/// A range of an answer that passes through is cut from it if it begins this early, and is otherwise asked for.
const LONGEST_SKIP: u64 = 1 << 20;
/// A live playlist may change between two pulls, though it is still fresh. So all pulls of so small an
/// answer with a lifetime share its first fetch.
const LARGEST_SHARED: u64 = 64 << 10;
/// For a caller who states no limit.
const USUAL_SPOOLED: u64 = 32 << 20;
/// An answer of these types never ends, and a new viewer wants none of its past.
const ENDLESS: [&str; 2] = ["text/event-stream", "multipart/x-mixed-replace"];

pub struct Upstream {
    server: Server,
    /// By name, until the gateway has forgotten them.
    versions: Mutex<HashMap<String, Arc<Version>>>,
    /// It begins with the time, which keeps a browser's tag from an earlier run from matching.
    next_version: AtomicU64,
    parking: Arc<Semaphore>,
    spooled: Arc<AtomicU64>,
}

/// An HTTP response.
#[non_exhaustive]
pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Body,
}

impl Answer {
    pub fn stated_size(&self) -> Option<u64> {
        match self.status {
            StatusCode::NO_CONTENT => Some(0),
            _ => self.headers.typed_get().map(|ContentLength(size)| size),
        }
    }

    pub fn terms(&self, request: &HeaderMap) -> Option<Terms> {
        Terms::of(
            request,
            self.status,
            &self.headers,
            Exchange::new(0, 0, SystemTime::now()),
        )
    }

    /// If it is the part that was `asked` for, this gives it the head of the whole object, and returns the
    /// bytes that its body has.
    pub fn make_whole(&mut self, asked: Option<Range<u64>>) -> Option<Range<u64>> {
        let range: ContentRange = self
            .headers
            .typed_get()
            .filter(|_| self.status == StatusCode::PARTIAL_CONTENT)?;
        let (asked, size, (first, last)) = (asked?, range.bytes_len()?, range.bytes_range()?);
        let held = Some(asked.start..asked.end.min(size))
            .filter(|held| *held == (first..last.saturating_add(1)))?;
        self.status = StatusCode::OK;
        self.headers.remove(CONTENT_RANGE);
        self.headers.typed_insert(ContentLength(size));
        Some(held)
    }
}

impl Upstream {
    pub fn base_of(url: &str) -> Result<String, InputError> {
        Server::base_of(url)
    }

    pub fn at(url: &str) -> anyhow::Result<Self> {
        let now = nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        Ok(Self {
            server: Server::at(url)?,
            versions: Mutex::default(),
            next_version: AtomicU64::new(now as u64),
            parking: Arc::new(Semaphore::new(PARKING_PLACES)),
            spooled: Arc::default(),
        })
    }

    fn version(&self, object: &RealObject) -> Result<Arc<Version>, Status> {
        lock(&self.versions)
            .get(&object.version)
            .cloned()
            .ok_or_else(changed)
    }

    /// Asks for the whole object, or for its one slice, whatever the client's own range and conditions.
    async fn fill(
        &self,
        path: &str,
        client: HeaderMap,
        question: Question,
    ) -> Result<(Head, Body), Status> {
        let (mut request, slice) = (
            without_conditions(&client),
            question.slice.as_ref().map(Part::bytes),
        );
        request.extend(Header::map_of(&question.validators));
        ask_for_bytes(&mut request, slice.clone());
        let mut answer = self.server.get(path, request).await?;
        if answer.status == StatusCode::NOT_MODIFIED && !question.validators.is_empty() {
            let (head, body) = self.passing(path, answer);
            return Ok((
                Head {
                    revalidates: true,
                    ..head
                },
                body,
            ));
        }
        let held = answer.make_whole(slice.clone());
        let size = answer.stated_size();
        let content_type = answer
            .headers
            .get(CONTENT_TYPE)
            .map(|value| value.as_bytes().to_ascii_lowercase());
        let is_endless = content_type.is_some_and(|found| {
            ENDLESS
                .iter()
                .any(|endless| found.starts_with(endless.as_bytes()))
        });
        let can_be_held = size.map_or(!is_endless, |size| size <= OBJECT_BYTES);
        let Some(terms) = answer.terms(&client).filter(|_| can_be_held) else {
            let is_of_our_range = slice.is_some() && matches!(answer.status.as_u16(), 206 | 416);
            let is_short = held.is_some_and(|held| Some(held) != size.map(|size| 0..size));
            let selected = (!is_of_our_range && !is_short).then(|| selected(answer, &client));
            let answer = match selected.flatten() {
                Some(answer) => answer,
                None => self.server.get(path, client).await?,
            };
            return Ok(self.passing(path, answer));
        };

        let Answer {
            status,
            headers,
            body,
        } = answer;
        let most = Some(question.most_spooled)
            .filter(|&most| most > 0)
            .unwrap_or(USUAL_SPOOLED);
        let spool = |body| Spool::new(body, (self.spooled.clone(), most));
        let (size, parked) = match size {
            Some(0) => (size, None),
            // The rest of the room is for the answers that cannot do without it.
            Some(whole @ ..=LARGEST_SHARED)
                if terms.lifetime().is_some()
                    && held.as_ref().is_none_or(|held| *held == (0..whole))
                    && self.spooled.load(Ordering::Relaxed) < most / 4 =>
            {
                let spool = spool(body);
                spool.size_at_once().await?;
                (size, Some(Parked::Shared(spool)))
            }
            Some(whole) => {
                let place = self.parking.clone().try_acquire_owned().ok();
                (
                    size,
                    place.map(|place| Parked::Unread(held.unwrap_or(0..whole), body, place)),
                )
            }
            None => {
                let spool = spool(body);
                match spool.size_at_once().await? {
                    Some(size) => (Some(size), Some(Parked::Sized(spool))),
                    None => (None, Some(Parked::Shared(spool))),
                }
            }
        };
        let name = format!(
            "{:x}",
            mix(self.next_version.fetch_add(1, Ordering::Relaxed))
        );
        let version = Version::new(
            &client,
            (status, &headers),
            terms.selector().clone(),
            parked,
        );
        lock(&self.versions).insert(name.clone(), version);
        let head = Head {
            version: Some(name),
            size: size.unwrap_or(0),
            is_growing: size.is_none(),
            ..self.server.head_of(path, status, headers)
        };
        Ok((head, no_body()))
    }

    fn passing(&self, path: &str, answer: Answer) -> (Head, Body) {
        (
            self.server.head_of(path, answer.status, answer.headers),
            answer.body,
        )
    }
}

#[tonic::async_trait]
impl Store for Upstream {
    async fn open(&self, path: &str) -> Result<(Head, Body), Status> {
        self.fill(path, HeaderMap::new(), Question::default()).await
    }

    async fn ask(&self, object: &RealObject, question: Question) -> Result<(Head, Body), Status> {
        for name in &question.forgotten {
            lock(&self.versions).remove(name);
        }
        if question.follows {
            let (mut body, mut size) = (self.version(object)?.follow(true).ok_or_else(changed)?, 0);
            while question.method == Method::HEAD.as_str()
                && let Some(piece) = body.next().await
            {
                size += piece?.len() as u64;
            }
            return Ok((
                Head {
                    size,
                    ..Head::default()
                },
                body,
            ));
        }
        let (path, client) = (&object.path, Header::map_of(&question.headers));
        if question.method.is_empty() {
            return self.fill(path, client, question).await;
        }
        let method = question
            .method
            .parse()
            .map_err(|_| Status::invalid_argument("that is no HTTP method"))?;
        let answer = self
            .server
            .send(method, path, client, question.body)
            .await?;
        let related = self.server.related(path, &answer.headers);
        let (head, body) = self.passing(path, answer);
        Ok((Head { related, ..head }, body))
    }

    async fn read(&self, reading: Reading) -> Result<Body, Status> {
        self.version(&reading.object)?
            .read(&self.server, reading)
            .await
    }
}

/// What the client's range and conditions select of an answer that passes through. It is `None` if the
/// upstream server had better be asked for that.
fn selected(mut answer: Answer, client: &HeaderMap) -> Option<Answer> {
    let size = answer.stated_size();
    if let Some(range) = client
        .get(RANGE)
        .filter(|_| size.is_none() && answer.status == StatusCode::OK)
    {
        return (range == "bytes=0-").then_some(answer);
    }
    let (size, is_plain) = (size.unwrap_or(0), answer.status == StatusCode::OK);
    let selection = select(client, &answer.headers, size);
    if !is_plain || selection == Selection::Whole {
        return Some(answer);
    }
    let wanted = Some(selection.bytes(size)).filter(|wanted| wanted.start <= LONGEST_SKIP)?;
    selection.apply(&mut answer.status, &mut answer.headers, size);
    let (mut whole, mut offset) = (answer.body, 0);
    answer.body = Box::pin(async_stream::try_stream! {
        while offset < wanted.end {
            let Some(piece) = whole.next().await.transpose()? else { break };
            let within = |at: u64| at.saturating_sub(offset).min(piece.len() as u64) as usize;
            let part = piece.slice(within(wanted.start)..within(wanted.end));
            offset += piece.len() as u64;
            yield part;
        }
    });
    Some(answer)
}

fn ask_for_bytes(request: &mut HeaderMap, bytes: Option<Range<u64>>) {
    if let Some(Ok(range)) = bytes.map(headers::Range::bytes) {
        request.typed_insert(range);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

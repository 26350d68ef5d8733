//! One version of an upstream object, whose bytes are fetched again for each pull, and are never another's.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::header::HeaderName;
use http::{HeaderMap, HeaderValue, StatusCode};
use tailcast_http::{Selector, negotiation_of, strong_validator};
use tailcast_proto::Header;
use tokio::io::AsyncReadExt;
use tokio::sync::OwnedSemaphorePermit;
use tokio_stream::StreamExt;
use tokio_util::io::StreamReader;
use tonic::Status;

use super::server::Server;
use super::spool::Spool;
use super::{Answer, ask_for_bytes, lock};
use crate::{Body, Reading, changed};

/// The answer that described an object waits this long for a pull, to spare a second GET.
const PARKED_FOR: Duration = Duration::from_secs(10);
/// Servers behind one name may each have a tag of their own for the same bytes. Only the one that gave
/// this version can vouch for a part of it, so it is looked for on this many connections.
const MOST_TRIES: usize = 8;

pub struct Version {
    status: StatusCode,
    selector: Selector,
    /// What a pull sends upstream if it has no client's headers.
    request: Vec<Header>,
    validator: Option<(HeaderName, HeaderValue)>,
    /// The checksums of the chunks read so far, by position. They catch a change that no header tells of.
    checksums: Mutex<HashMap<usize, u32>>,
    /// With whether it has been read since its timer last looked.
    parked: Mutex<Option<(Parked, bool)>>,
}

pub enum Parked {
    /// These bytes of the object, for one pull, with one of the places that limit such open connections.
    Unread(Range<u64>, Body, OwnedSemaphorePermit),
    /// It was read at once to find its size, and stays until a pull comes to its end.
    Sized(Arc<Spool>),
    /// Many surrogates may pull it: the viewers' of a growing answer, or those that ask for a live playlist.
    Shared(Arc<Spool>),
}

impl Version {
    pub fn new(
        request: &HeaderMap,
        (status, headers): (StatusCode, &HeaderMap),
        selector: Selector,
        parked: Option<Parked>,
    ) -> Arc<Self> {
        let mut again = negotiation_of(request);
        selector.impose_on(&mut again);
        let validator = strong_validator(headers).filter(|_| status == StatusCode::OK);
        let version = Arc::new(Self {
            status,
            selector,
            request: Header::list_of(&again),
            // A copy, as the value would keep the whole of the socket's buffer alive.
            validator: validator.and_then(|(name, value)| {
                Some((name, HeaderValue::from_bytes(value.as_bytes()).ok()?))
            }),
            checksums: Mutex::default(),
            parked: Mutex::new(parked.map(|parked| (parked, false))),
        });
        let watched = Arc::downgrade(&version);
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(PARKED_FOR).await;
                if !watched
                    .upgrade()
                    .is_some_and(|version| version.stays_parked())
                {
                    break;
                }
            }
        });
        version
    }

    fn stays_parked(&self) -> bool {
        let mut parked = lock(&self.parked);
        parked.take_if(|(parked, is_used)| {
            let is_being_read = matches!(parked, Parked::Sized(spool) | Parked::Shared(spool) if Arc::strong_count(spool) > 1);
            !std::mem::replace(is_used, is_being_read) && !is_being_read
        });
        parked.is_some()
    }

    /// A spooled answer from its first byte, as it comes. It `stays` parked for longer if it is to be read on.
    pub fn follow(&self, stays: bool) -> Option<Body> {
        match &mut *lock(&self.parked) {
            Some((Parked::Sized(spool) | Parked::Shared(spool), is_used)) => {
                *is_used |= stays;
                spool.reader()
            }
            _ => None,
        }
    }

    /// One piece for each chunk.
    pub async fn read(self: Arc<Self>, server: &Server, reading: Reading) -> Result<Body, Status> {
        let Reading {
            chunks,
            wanted,
            size,
            ..
        } = &reading;
        let bytes = chunks.range(wanted.start).start..chunks.range(wanted.end - 1).end;
        let (body, offset) = match self.unpark(&bytes, *size) {
            Some(parked) => parked,
            None => self.fetch(server, &reading, bytes).await?,
        };
        let mut body = StreamReader::new(body.map(|piece| piece.map_err(io::Error::other)));
        Ok(Box::pin(async_stream::try_stream! {
            for index in reading.chunks.index_at(offset)..reading.wanted.end {
                let mut data = vec![0; reading.chunks.bytes(index) as usize];
                body.read_exact(&mut data).await.map_err(cut_short)?;
                let is_longer = reading.chunks.is_last(index) && body.read(&mut [0]).await.map_err(cut_short)? > 0;
                let checksum = crc32fast::hash(&data);
                let is_same = *lock(&self.checksums).entry(index).or_insert(checksum) == checksum;
                (is_same && !is_longer).then_some(()).ok_or_else(changed)?;
                if index >= reading.wanted.start {
                    yield Bytes::from(data);
                }
            }
        }))
    }

    /// A parked body that includes these bytes, and the offset at which it begins.
    fn unpark(&self, bytes: &Range<u64>, size: u64) -> Option<(Body, u64)> {
        let spooled = self.follow(bytes.end < size);
        let is_used_up = |(parked, _): &mut (Parked, bool)| match parked {
            // With no validator, only the checksums of the earlier chunks can show that later ones are the same.
            Parked::Unread(held, ..) => {
                held.start == bytes.start
                    && held.end >= bytes.end
                    && (held.start == 0 || self.validator.is_some())
            }
            Parked::Sized(_) => bytes.end == size,
            Parked::Shared(_) => false,
        };
        match lock(&self.parked).take_if(is_used_up) {
            Some((Parked::Unread(held, body, _place), _)) => Some((body, held.start)),
            _ => Some((spooled?, 0)),
        }
    }

    /// As [`Version::unpark`], from the upstream server.
    async fn fetch(
        &self,
        server: &Server,
        reading: &Reading,
        bytes: Range<u64>,
    ) -> Result<(Body, u64), Status> {
        if !reading.object.headers.is_empty() {
            let mut request = Header::map_of(&reading.object.headers);
            self.selector.impose_on(&mut request);
            // An answer that is for this client alone is no sign that the shared one has changed.
            if let Some(found) = self
                .fetch_with(server, reading, bytes.clone(), request)
                .await?
            {
                return Ok(found);
            }
        }
        let found = self
            .fetch_with(server, reading, bytes, Header::map_of(&self.request))
            .await?;
        found.ok_or_else(changed)
    }

    /// `None` if that request does not get this version.
    async fn fetch_with(
        &self,
        server: &Server,
        reading: &Reading,
        bytes: Range<u64>,
        mut request: HeaderMap,
    ) -> Result<Option<(Body, u64)>, Status> {
        let (object, size) = (&reading.object, reading.size);
        let part = Some(bytes).filter(|bytes| self.validator.is_some() && *bytes != (0..size));
        ask_for_bytes(&mut request, part.clone());
        for nth in 0..MOST_TRIES {
            let mut answer = match nth {
                0 => server.get(&object.path, request.clone()).await?,
                _ => server.get_afresh(&object.path, request.clone()).await?,
            };
            let held = answer.make_whole(part.clone());
            let Answer {
                status, headers, ..
            } = &answer;
            if *status != self.status
                && (status.is_server_error() || *status == StatusCode::TOO_MANY_REQUESTS)
            {
                return Err(Status::failed_precondition(format!(
                    "the upstream server answered {status}"
                )));
            }
            let is_alike = *status == self.status
                && answer.stated_size().is_none_or(|stated| stated == size)
                && answer
                    .terms(&request)
                    .is_some_and(|terms| self.selector.implies(terms.selector()));
            if !is_alike {
                break;
            }
            if self
                .validator
                .as_ref()
                .is_none_or(|(name, value)| headers.get(name) == Some(value))
            {
                return Ok(Some((answer.body, held.map_or(0, |held| held.start))));
            }
        }
        Ok(None)
    }
}

/// A broken connection is an error of its own, so a clean end that comes early is a shorter object.
fn cut_short(error: io::Error) -> Status {
    match error.downcast::<Status>() {
        Ok(status) => status,
        Err(_) => changed(),
    }
}

//! Answers a GET or a HEAD for an object.

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, Response, StatusCode};
use tailcast_model::{Host, Kind, Network, ObjectPath, Outcome, Served, UserId};
use tailcast_proto::Head;
use tailcast_wire::{OperationClock, Passing};
use tokio_stream::StreamExt;

use crate::Shared;
use crate::catalogue::{Known, Opened};
use crate::conditions::{Selection, select};
use crate::delivery::Delivery;
use crate::reply::{self, CACHE_STATUS, Refusal, Reply};
use crate::unrouted::Inquiry;
use crate::video::watch_for_manifest;

/// What is at a path.
pub enum Found {
    Known(Arc<Known>),
    /// The origin's answer, which is for this client alone.
    Passing(Head, Box<Passing>, Inquiry),
}

pub async fn answer(
    shared: &Arc<Shared>,
    user: UserId,
    path: &ObjectPath,
    request: &HeaderMap,
    is_head: bool,
) -> Result<Reply, Refusal> {
    let mut may_try_again = true;
    loop {
        let arrived = Instant::now();
        let known = match open(shared, user, path).await? {
            Found::Known(known) => known,
            Found::Passing(head, body, inquiry) => {
                return Ok(pass_through(shared, &head, body, inquiry));
            }
        };
        let selection = select(request, &known.headers, known.size);
        let mut reply = head_for(&known, &selection);
        let wanted = match selection {
            Selection::PreconditionFailed | Selection::Unsatisfiable => return Ok(reply),
            Selection::Whole if !is_head => 0..known.size,
            Selection::Part(part) if !is_head => part,
            Selection::Whole | Selection::Part(_) | Selection::NotModified => 0..0,
        };
        let has_body = !wanted.is_empty();
        let pieces = Delivery::route(shared, user, known.clone(), Kind::View, wanted, arrived)
            .await?
            .start();
        let mut pieces = watch_for_manifest(shared, &known, pieces);
        let (first, served) = match pieces.next().await {
            Some(Ok(first)) => first,
            // The old version has been purged, and no byte of it sent.
            Some(Err(broken)) if broken.has_changed && std::mem::take(&mut may_try_again) => {
                continue;
            }
            Some(Err(broken)) => return Err(broken.error.into()),
            None => unreachable!("a delivery has at least one chunk"),
        };
        reply.headers_mut().insert(
            CACHE_STATUS,
            cache_status(served, &shared.options.world.network),
        );
        if has_body {
            let rest =
                pieces.map(|piece| piece.map(|(data, _)| data).map_err(|broken| broken.error));
            *reply.body_mut() = reply::streamed(tokio_stream::once(Ok(first)).chain(rest));
        }
        return Ok(reply);
    }
}

/// What is at `path`, for which the origin may have to be asked.
pub async fn open(shared: &Arc<Shared>, user: UserId, path: &ObjectPath) -> Result<Found, Refusal> {
    if let Some(known) = shared.catalogue.known(path) {
        return Ok(Found::Known(known));
    }
    let mut inquiry = Inquiry::begin(shared, user, path);
    // Boxed, so that a hit does not carry its state.
    let opened = Box::pin(ask_catalogue(shared, user, path)).await;
    match opened.inspect_err(|refusal| inquiry.fail(refusal.words.clone()))? {
        Opened::Known(known) => {
            inquiry.withdraw();
            Ok(Found::Known(known))
        }
        Opened::Passing(head, body) => {
            inquiry.answered(head.status);
            Ok(Found::Passing(head, body, inquiry))
        }
    }
}

/// As [`open`], and it records nothing.
pub async fn ask_catalogue(
    shared: &Shared,
    user: UserId,
    path: &ObjectPath,
) -> Result<Opened, Refusal> {
    let world = &shared.options.world;
    let group = world.workload.group_of(user);
    let (clock, one_way) = (
        OperationClock::reading_at(shared.began, 0),
        world.network.rtt_to(group, Host::Origin) / 2,
    );
    let ask_origin = || shared.retrievers[group.index()].open(path, clock, one_way, shared.timeout);
    shared.catalogue.open(path, ask_origin).await
}

fn head_for(known: &Known, selection: &Selection) -> Reply {
    let (size, mut reply) = (known.size, Response::new(reply::body_of(Bytes::new())));
    let (status, length, range) = match selection {
        Selection::Whole => (StatusCode::OK, Some(size), None),
        Selection::Part(part) => (
            StatusCode::PARTIAL_CONTENT,
            Some(part.end - part.start),
            Some(format!("{}-{}", part.start, part.end - 1)),
        ),
        Selection::NotModified => (StatusCode::NOT_MODIFIED, None, None),
        Selection::PreconditionFailed => (StatusCode::PRECONDITION_FAILED, None, None),
        Selection::Unsatisfiable => (
            StatusCode::RANGE_NOT_SATISFIABLE,
            None,
            Some("*".to_owned()),
        ),
    };
    *reply.status_mut() = status;
    let headers = reply.headers_mut();
    headers.clone_from(&known.headers);
    match length {
        Some(length) => drop(headers.insert(CONTENT_LENGTH, length.into())),
        None => drop([CONTENT_TYPE, CONTENT_ENCODING].map(|name| headers.remove(name))),
    }
    headers
        .extend(range.and_then(|range| {
            Some((CONTENT_RANGE, format!("bytes {range}/{size}").parse().ok()?))
        }));
    headers.insert(
        CACHE_STATUS,
        HeaderValue::from_static("tailcast; fwd=bypass; detail=\"no cache was asked\""),
    );
    reply
}

/// As in RFC 9211. The detail is the server that the bytes came from.
fn cache_status(served: Served, network: &Network) -> HeaderValue {
    let how = match served.outcome {
        Outcome::Hit => "hit",
        Outcome::Joined => "fwd=miss; collapsed",
        Outcome::Miss if served.detour.bypassed => "fwd=bypass",
        Outcome::Miss | Outcome::Peer => "fwd=miss",
    };
    let is_plain = |letter: char| matches!(letter, ' '..='~') && !matches!(letter, '"' | '\\');
    let source = network
        .name_of(served.source)
        .replace(|letter| !is_plain(letter), "?");
    HeaderValue::try_from(format!("tailcast; {how}; detail=\"{source}\""))
        .expect("it is all printable ASCII")
}

/// It crosses the origin's link and the group's, and no cache or policy hears of it.
fn pass_through(
    shared: &Arc<Shared>,
    head: &Head,
    mut body: Box<Passing>,
    mut inquiry: Inquiry,
) -> Reply {
    shared.board.add_passed();
    let (timer, clock) = (
        shared.timer.clone(),
        OperationClock::reading_at(shared.began, 0),
    );
    let mut reply = Response::new(match head.version {
        Some(_) => reply::body_of(Bytes::new()),
        None => reply::streamed(async_stream::try_stream! {
            while let Some((data, arrives_at)) = body.next().await.inspect_err(|error| inquiry.fail(error.to_string()))? {
                inquiry.add_bytes(data.len());
                timer.sleep_until(clock.instant_of(arrives_at)).await;
                yield data;
            }
        }),
    });
    let status = u16::try_from(head.status)
        .ok()
        .and_then(|status| StatusCode::from_u16(status).ok());
    *reply.status_mut() = status
        .filter(|status| !status.is_informational())
        .unwrap_or(StatusCode::BAD_GATEWAY);
    *reply.headers_mut() = head.header_map();
    let status = format!(
        "tailcast; fwd=uri-miss; fwd-status={}; detail=\"not kept\"",
        head.status
    );
    reply.headers_mut().append(
        CACHE_STATUS,
        status.parse().expect("it is all printable ASCII"),
    );
    reply
}

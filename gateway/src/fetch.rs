//! Answers a GET or a HEAD for an object.

use std::fmt::Write;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use http::header::{ACCEPT_RANGES, AGE, CONTENT_LENGTH, ETAG, SET_COOKIE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Method, Response, StatusCode};
use tailcast_http::{Selection, select};
use tailcast_model::{Kind, Outcome, SECOND, Served};
use tokio_stream::StreamExt;

use crate::delivery::Delivery;
use crate::lookup::{Ask, Found, Standing, find, find_fresh};
use crate::origin::{forward, pass_through};
use crate::reply::{self, Refusal, Reply};
use crate::sandbox::Sandbox;
use crate::stored::Stored;
use crate::unrouted::Inquiry;
use crate::video::watch_for_manifest;
use crate::{Shared, growing};

/// An object that has changed before its first byte was sent is looked up this many times in all.
const MOST_TRIES: usize = 2;

pub async fn answer(
    shared: &Arc<Shared>,
    ask: &Ask,
    method: Method,
    sandbox: Sandbox,
) -> Result<Reply, Refusal> {
    for _ in 0..MOST_TRIES {
        let arrived = Instant::now();
        let (stored, standing) = match find_fresh(shared, ask, arrived) {
            Some(stored) => (stored, Standing::Fresh),
            None => {
                let mut inquiry = Inquiry::begin(shared, ask);
                // Boxed, so that a hit does not carry its state.
                let found = Box::pin(find(shared, ask, arrived)).await;
                match found.inspect_err(|refusal| inquiry.fail(refusal.words.clone()))? {
                    Found::Passing(head, body) => {
                        return Ok(
                            sandbox.around(pass_through(shared, "uri-miss", &head, body, inquiry))
                        );
                    }
                    Found::Stored(stored, standing) => {
                        inquiry.withdraw();
                        (stored, standing)
                    }
                }
            }
        };
        let head = sandbox.around(head_of(shared, &stored, &standing));
        if let Some(reply) =
            deliver(shared, (ask, &method), (stored, standing), head, arrived).await?
        {
            return Ok(reply);
        }
    }
    if !shared.options.has_upstream {
        return Err(Refusal::busy(
            "the file keeps changing; ask again when it is whole",
        ));
    }
    // No two requests upstream give the same version, so this one gets an answer of its own.
    Ok(sandbox.around(Box::pin(forward(shared, ask, method, Default::default())).await?))
}

/// The head of the whole of a stored answer.
fn head_of(shared: &Shared, stored: &Stored, standing: &Standing) -> Reply {
    let mut reply = Response::new(reply::body_of(Bytes::new()));
    *reply.status_mut() = stored.status;
    let headers = reply.headers_mut();
    headers.reserve(stored.headers.len() + 6);
    for (name, value) in &stored.headers {
        headers.append(name, value.clone());
    }
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if let Some(version) = stored
        .version
        .as_ref()
        .filter(|_| stored.status == StatusCode::OK)
    {
        headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        if !headers.contains_key(ETAG) {
            headers.insert(ETAG, version.tag.clone());
        }
    }
    // An `Age` says that the origin has not seen this request, and a folder has no age.
    if shared.options.has_upstream
        && !matches!(standing, Standing::Fetched | Standing::Revalidated(_))
    {
        headers.insert(
            AGE,
            (stored.terms.age(shared.time_of(Instant::now())) / SECOND).into(),
        );
    }
    if let Standing::Revalidated(cookies) = standing {
        headers.extend(cookies.iter().map(|cookie| (SET_COOKIE, cookie.clone())));
    }
    reply
}

/// Completes the head with what the request selects. Returns `None` if the origin no longer has that
/// version, of which no byte has then been sent.
async fn deliver(
    shared: &Arc<Shared>,
    (ask, method): (&Ask, &Method),
    (stored, standing): (Arc<Stored>, Standing),
    mut reply: Reply,
    arrived: Instant,
) -> Result<Option<Reply>, Refusal> {
    let known = stored.known();
    if let Some(version) = stored.version.clone().filter(|_| known.is_none()) {
        let how = if matches!(standing, Standing::Fetched) {
            "fwd=miss"
        } else {
            "fwd=miss; collapsed"
        };
        reply::add_cache_status(&mut reply, &format!("{how}; detail=\"origin\""));
        reply.headers_mut().remove(ACCEPT_RANGES);
        // Even a HEAD's body must be a stream, or its length would be given as 0.
        let followed = Box::pin(growing::follow(shared, ask, (stored, version), arrived)).await;
        return Ok(followed.ok().map(|body| reply.map(|_| body)));
    }

    let (size, mut status) = (known.as_ref().map_or(0, |known| known.size), stored.status);
    let selection = match status {
        StatusCode::OK => select(&ask.headers, reply.headers(), size),
        _ => Selection::Whole,
    };
    selection.apply(&mut status, reply.headers_mut(), size);
    *reply.status_mut() = status;
    if status == StatusCode::NO_CONTENT {
        reply.headers_mut().remove(CONTENT_LENGTH);
    }
    let is_refused = matches!(
        selection,
        Selection::PreconditionFailed | Selection::Unsatisfiable
    );
    let Some(known) = known.filter(|_| !is_refused) else {
        let how = match standing {
            _ if is_refused => "fwd=bypass",
            Standing::Fetched => "fwd=miss",
            _ => "hit",
        };
        if !is_refused {
            shared.board.add_passed();
            Inquiry::begin(shared, ask).answered(status);
        }
        reply::add_cache_status(
            &mut reply,
            &cache_status(shared, how, (&stored, &standing), "no cache was asked"),
        );
        return Ok(Some(reply));
    };

    let wanted = if method == Method::HEAD {
        0..0
    } else {
        selection.bytes(size)
    };
    let has_body = !wanted.is_empty();
    let delivery =
        Delivery::route(shared, ask.user, known.clone(), Kind::View, wanted, arrived).await?;
    let mut pieces = watch_for_manifest(
        shared,
        &known,
        delivery.with_status(status).on_behalf_of(ask).start(),
    );
    let (first, served) = match pieces.next().await {
        Some(Ok(first)) => first,
        Some(Err(broken)) if broken.has_changed => return Ok(None),
        Some(Err(broken)) => return Err(broken.error.into()),
        None => unreachable!("a delivery has at least one chunk"),
    };
    let network = &shared.options.world.network;
    reply::add_cache_status(
        &mut reply,
        &cache_status(
            shared,
            how_it_was(served),
            (&stored, &standing),
            network.name_of(served.source),
        ),
    );
    if has_body {
        let rest = pieces.map(|piece| piece.map(|(data, _)| data).map_err(|broken| broken.error));
        *reply.body_mut() = reply::streamed(tokio_stream::once(Ok(first)).chain(rest));
    }
    Ok(Some(reply))
}

fn how_it_was(served: Served) -> &'static str {
    match served.outcome {
        Outcome::Hit => "hit",
        Outcome::Joined => "fwd=miss; collapsed",
        Outcome::Miss if served.detour.bypassed => "fwd=bypass",
        Outcome::Miss | Outcome::Peer => "fwd=miss",
    }
}

/// As in RFC 9211, for an answer whose bytes came from `source`. It also counts the stale ones.
fn cache_status(
    shared: &Shared,
    how: &str,
    (stored, standing): (&Stored, &Standing),
    source: &str,
) -> String {
    let mut words = String::with_capacity(64);
    match standing {
        Standing::Fresh | Standing::Fetched | Standing::StaleWhileRevalidating => words += how,
        Standing::Revalidated(_) => {
            shared.board.add_revalidated();
            words += "fwd=stale; fwd-status=304";
        }
        Standing::StaleIfError(None) => words += "fwd=stale",
        Standing::StaleIfError(Some(status)) => {
            _ = write!(words, "fwd=stale; fwd-status={}", status.as_u16())
        }
    }
    if matches!(
        standing,
        Standing::StaleWhileRevalidating | Standing::StaleIfError(_)
    ) {
        shared.board.add_stale();
        let overdue =
            stored.terms.age(shared.time_of(Instant::now())) - stored.terms.lifetime().unwrap_or(0);
        let _ = write!(words, "; ttl=-{}", overdue / SECOND + 1);
    }
    let is_plain = |letter: char| matches!(letter, ' '..='~') && !matches!(letter, '"' | '\\');
    words += "; detail=\"";
    words.extend(
        source
            .chars()
            .map(|letter| if is_plain(letter) { letter } else { '?' }),
    );
    words + "\""
}

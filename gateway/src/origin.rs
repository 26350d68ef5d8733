//! Asks the origin, and passes on the answers that no cache holds.

use std::sync::Arc;

use bytes::Bytes;
use http::{Method, Response, StatusCode};
use tailcast_model::{Host, ObjectPath};
use tailcast_proto::{Head, Header, Question, RealObject};
use tailcast_transport::TransferError;
use tailcast_wire::{OperationClock, Passing};
use tokio::sync::OwnedSemaphorePermit;
use tokio_stream::{Stream, StreamExt};

use crate::lookup::Ask;
use crate::reply::{self, Refusal, Reply};
use crate::unrouted::Inquiry;
use crate::{Shared, lock};

/// Clients that hang up leave their fetches running, so connections do not limit those.
pub const MOST_FETCHES: usize = 4_096;
/// So that a question stays far below the limit on a message.
const MOST_FORGOTTEN_AT_ONCE: usize = 10_000;

/// `version` is empty unless the question is about one.
pub async fn ask_origin(
    shared: &Shared,
    ask: &Ask,
    version: &str,
    mut question: Question,
) -> Result<(Head, Passing), TransferError> {
    let world = &shared.options.world;
    let group = world.workload.group_of(ask.user);
    let (clock, one_way) = (
        OperationClock::reading_at(shared.began, 0),
        world.network.rtt_to(group, Host::Origin) / 2,
    );
    question.most_spooled = shared.buffers;
    if let Some(forgotten) = &shared.undertaker.forgotten {
        let mut forgotten = lock(forgotten);
        let from = forgotten.len().saturating_sub(MOST_FORGOTTEN_AT_ONCE);
        question.forgotten = forgotten.split_off(from);
    }
    let object = RealObject {
        path: ask.path.as_str().to_owned(),
        version: version.to_owned(),
        headers: Vec::new(),
    };
    shared.retrievers[group.index()]
        .ask(object, question, clock, one_way, shared.timeout)
        .await
}

/// Begins at once, if there is room, and goes on whether or not its result is awaited.
pub fn detach<T, F, B>(shared: &Shared, begin: B) -> Detached<T>
where
    T: Send + 'static,
    F: Future<Output = Result<T, Refusal>> + Send + 'static,
    B: FnOnce() -> F,
{
    let task = shared.fetches.clone().try_acquire_owned().map(|place| {
        let work = shared.closed.clone().run_until_cancelled_owned(begin());
        tokio::spawn(async move { (work.await, place).0 })
    });
    Box::pin(async move {
        let task = task.map_err(|_| {
            Refusal::busy(format!(
                "{MOST_FETCHES} requests to the origin are under way already"
            ))
        })?;
        let ended = task.await.ok().flatten();
        ended.ok_or_else(|| Refusal::busy("the gateway is stopping"))?
    })
}

pub type Detached<T> = tailcast_transport::Boxed<'static, Result<T, Refusal>>;

pub fn status_of(head: &Head) -> StatusCode {
    let status = u16::try_from(head.status)
        .ok()
        .and_then(|status| StatusCode::from_u16(status).ok());
    status
        .filter(|status| !status.is_informational())
        .unwrap_or(StatusCode::BAD_GATEWAY)
}

/// Sends a request upstream as it is. If it has changed something there, that is purged (RFC 9111, section 4.4).
/// The body keeps its `place` among the uploads until it is answered, though its client may leave.
pub async fn forward(
    shared: &Arc<Shared>,
    ask: &Ask,
    method: Method,
    (body, place): (Bytes, Option<OwnedSemaphorePermit>),
) -> Result<Reply, Refusal> {
    let (mut inquiry, why) = (
        Inquiry::begin(shared, ask),
        if matches!(method, Method::GET | Method::HEAD) {
            "bypass"
        } else {
            "method"
        },
    );
    let answered = detach(shared, || {
        let (shared, ask) = (shared.clone(), ask.clone());
        async move {
            let question = Question {
                method: method.to_string(),
                headers: Header::list_of(&ask.headers),
                body,
                ..Question::default()
            };
            let (head, body) = ask_origin(&shared, &ask, "", question).await?;
            drop(place);
            if !method.is_safe() && head.status < 400 {
                let related = head
                    .related
                    .iter()
                    .filter_map(|path| ObjectPath::of_target(path).ok());
                for path in related.chain([ask.path]) {
                    shared.catalogue().purge(&path);
                }
            }
            Ok((head, body))
        }
    });
    let (head, body) = answered
        .await
        .inspect_err(|refusal| inquiry.fail(refusal.words.clone()))?;
    Ok(pass_through(shared, why, &head, Box::new(body), inquiry))
}

/// It crosses the origin's link and the group's, and no cache or policy hears of it. `why` is as in RFC 9211.
pub fn pass_through(
    shared: &Arc<Shared>,
    why: &str,
    head: &Head,
    body: Box<Passing>,
    mut inquiry: Inquiry,
) -> Reply {
    shared.board.add_passed();
    inquiry.answered(status_of(head));
    let mut reply = Response::new(match head.version {
        Some(_) => reply::body_of(Bytes::new()),
        None => reply::streamed(relay(shared.clone(), body).map(move |piece| inquiry.note(piece))),
    });
    (*reply.status_mut(), *reply.headers_mut()) = (status_of(head), head.header_map());
    reply::add_cache_status(
        &mut reply,
        &format!("fwd={why}; fwd-status={}; detail=\"not kept\"", head.status),
    );
    reply
}

/// Each piece comes when its last byte is due.
pub fn relay(
    shared: Arc<Shared>,
    mut body: Box<Passing>,
) -> impl Stream<Item = Result<Bytes, TransferError>> + Send + 'static {
    let clock = OperationClock::reading_at(shared.began, 0);
    async_stream::try_stream! {
        while let Some((data, arrives_at)) = body.next().await? {
            shared.timer.sleep_until(clock.instant_of(arrives_at)).await;
            let waiting = shared.stalls.wait(body, shared.window, false);
            yield data;
            body = waiting.reclaim().ok_or(TransferError::Refused(STALLED.to_owned()))?;
        }
    }
}

pub const STALLED: &str = "the client stalled, and serve.buffers was used up";

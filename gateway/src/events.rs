//! `POST /events`: users' posts and shares, which the policy prefetches for.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use http::{HeaderMap, StatusCode};
use hyper::body::Incoming;
use serde::Deserialize;
use serde_json::Value;
use tailcast_model::{Kind, ObjectPath, UserId};
use tokio::sync::oneshot;
use tokio::time::timeout;
use tokio_stream::StreamExt;

use crate::body::read_body;
use crate::delivery::Delivery;
use crate::lookup::{Ask, find_object};
use crate::reply::{self, Refusal, Reply};
use crate::routes::object_path;
use crate::unrouted::Inquiry;
use crate::video::open_bundle;
use crate::{Call, Front, Notice, Shared};

/// In one list, and also in all lists whose users are still downloading.
pub const MOST_UNDER_WAY: usize = 1_000;
const MOST_BYTES: usize = 1 << 20;
const MOST_SKIPS_TOLD: usize = 20;
/// How long the answer waits for the copies, so that a follower who asks next finds them.
const COPY_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Event {
    /// A name, or a number that stands for one.
    user: Value,
    object: String,
    kind: Spreading,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Spreading {
    Post,
    Share,
}

/// Takes all the events or none. As in a trace, each is also its user's request for the object.
pub async fn answer(shared: &Arc<Shared>, body: Incoming) -> Result<Reply, Refusal> {
    let events = read(body).await?;
    let places = shared
        .posts
        .clone()
        .try_acquire_many_owned(events.len() as u32);
    let mut places = places
        .map_err(|_| Refusal::busy(format!("over {MOST_UNDER_WAY} events would be under way")))?;
    let mut checked = Vec::new();
    for (nth, event) in (1..).zip(events) {
        let blame = |refusal| of_event(nth, refusal);
        let (user, path, kind) = parse(shared, event).map_err(blame)?;
        // The poster's headers are for this route, so none goes upstream.
        let ask = Ask::new(user, path, HeaderMap::new());
        let mut inquiry = Inquiry::begin(shared, &ask);
        let found = find_object(shared, &ask).await;
        match found
            .inspect_err(|refusal| inquiry.fail(refusal.words.clone()))
            .map_err(blame)?
        {
            Ok(known) => {
                inquiry.withdraw();
                checked.push((user, known, kind));
            }
            Err(status) => {
                inquiry.answered(status);
                let words = format!(
                    "the origin has nothing at {} that a cache may keep (status {})",
                    ask.path.as_str(),
                    status.as_u16()
                );
                let status = if status == StatusCode::NOT_FOUND {
                    status
                } else {
                    StatusCode::UNPROCESSABLE_ENTITY
                };
                return Err(blame(Refusal::new(status, words)));
            }
        }
    }

    let (mut objects, mut skipped) = (Vec::new(), Vec::new());
    for (user, known, _) in &checked {
        let mut bundle = open_bundle(shared, *user, known).await;
        objects.extend(
            bundle
                .companions
                .iter()
                .map(|(object, _)| *object)
                .chain([known.id]),
        );
        skipped.append(&mut bundle.skipped);
        if !bundle.companions.is_empty() {
            shared.notify(Notice::Bundle {
                manifest: known.id,
                companions: bundle.companions,
            });
        }
    }
    let unmade_before = BTreeMap::from_iter(
        objects
            .iter()
            .map(|&object| (object, shared.board.unmade_copies(object).0)),
    );
    let (accepted, mut downloads) = (checked.len(), Vec::new());
    for (user, known, kind) in checked {
        let whole = 0..known.size;
        let mut pieces = Delivery::route(shared, user, known, kind, whole, Instant::now())
            .await?
            .start();
        let (place, closed) = (places.split(1), shared.closed.clone());
        downloads.push(
            shared
                .tasks
                .spawn(closed.run_until_cancelled_owned(async move {
                    let _place = place;
                    pieces.all(|piece| piece.is_ok()).await
                })),
        );
    }
    let (reply, copied) = oneshot::channel();
    let _ = shared.calls.send(Call::AwaitCopies { objects, reply });
    let settling = async {
        shared.timer.sleep_until(copied.await.ok()?).await;
        for download in downloads {
            download.await.ok()?.filter(|&is_whole| is_whole)?;
        }
        Some(())
    };
    let is_settled = matches!(timeout(COPY_PATIENCE, settling).await, Ok(Some(())));
    let unmade = Vec::from_iter(unmade_before.into_iter().filter_map(|(object, before)| {
        let (count, why) = shared.board.unmade_copies(object);
        (count > before).then_some(why)
    }));
    let mut answer =
        serde_json::json!({ "accepted": accepted, "settled": is_settled && unmade.is_empty() });
    if !unmade.is_empty() {
        answer["unmade"] = unmade.into();
    }
    if !skipped.is_empty() {
        skipped.truncate(MOST_SKIPS_TOLD);
        answer["skipped"] = skipped.into();
    }
    Ok(reply::json(&answer))
}

pub async fn read(body: Incoming) -> Result<Vec<Value>, Refusal> {
    let body = read_body(body, MOST_BYTES).await?;
    match serde_json::from_slice(&body).map_err(malformed)? {
        Value::Array(events) if events.len() > MOST_UNDER_WAY => Err(Refusal::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("send at most {MOST_UNDER_WAY} events at once"),
        )),
        Value::Array(events) => Ok(events),
        event => Ok(vec![event]),
    }
}

pub fn parse(shared: &Front, event: Value) -> Result<(UserId, ObjectPath, Kind), Refusal> {
    let event: Event = serde_json::from_value(event).map_err(malformed)?;
    let name = match event.user {
        Value::String(name) => name,
        Value::Number(number) => number.to_string(),
        _ => return Err(malformed("`user` is not a name")),
    };
    let kind = match event.kind {
        Spreading::Post => Kind::Post,
        Spreading::Share => Kind::Share,
    };
    Ok((
        shared.audience.user(&name).map_err(Refusal::not_found)?,
        object_path(shared, &event.object)?,
        kind,
    ))
}

/// `nth` counts from 1.
pub fn of_event(nth: usize, refusal: Refusal) -> Refusal {
    Refusal {
        words: format!("event {nth}: {}", refusal.words),
        ..refusal
    }
}

fn malformed(cause: impl std::fmt::Display) -> Refusal {
    let remedy =
        r#"send {"user": NAME, "object": PATH, "kind": "post" or "share"}, or a list of those"#;
    Refusal::new(StatusCode::BAD_REQUEST, format!("{cause}; {remedy}"))
}

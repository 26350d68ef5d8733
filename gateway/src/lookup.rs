//! Finds the answer to a GET: a stored one, one that another request is fetching, or a new one.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use http::header::SET_COOKIE;
use http::{HeaderMap, HeaderValue, StatusCode};
use tailcast_http::{
    Exchange, Terms, first_byte_wanted, is_anonymous, updated_by, validators_of, wants_only_stored,
};
use tailcast_model::{DAY, Host, Nanos, ObjectPath, UserId, duration};
use tailcast_proto::{Head, Header, Part, Question};
use tailcast_wire::Passing;

use crate::catalogue::Ending;
use crate::origin::{ask_origin, detach, status_of};
use crate::reply::Refusal;
use crate::stored::{Known, Stored, Version};
use crate::{Call, Notice, Shared, growing};

/// A request waits for this many fetches of others. The first may turn out to be of another variant, or be purged.
const MOST_WAITS: usize = 4;

/// The longest that an objects file can give.
const LONGEST_TTL: Nanos = 3_650 * DAY;

/// A request for an object.
#[derive(Clone)]
pub struct Ask {
    pub user: UserId,
    pub path: ObjectPath,
    /// Those that may go upstream.
    pub headers: HeaderMap,
    pub is_anonymous: bool,
}

impl Ask {
    pub fn new(user: UserId, path: ObjectPath, headers: HeaderMap) -> Self {
        Self {
            user,
            path,
            is_anonymous: is_anonymous(&headers),
            headers,
        }
    }
}

pub enum Found {
    Stored(Arc<Stored>, Standing),
    /// The origin's answer, which is for this client alone.
    Passing(Head, Box<Passing>),
}

/// Why a stored answer may be given to this request.
pub enum Standing {
    Fresh,
    Fetched,
    /// With the cookies that the 304 sets, which are for this client alone.
    Revalidated(Vec<HeaderValue>),
    StaleWhileRevalidating,
    /// The origin has answered with this status, or not at all.
    StaleIfError(Option<StatusCode>),
}

/// The usual case, which needs no wait.
pub fn find_fresh(shared: &Shared, ask: &Ask, arrived: Instant) -> Option<Arc<Stored>> {
    let stored = shared.catalogue().find(ask)?;
    stored
        .terms
        .are_fresh(shared.time_of(arrived))
        .then_some(stored)
}

/// Freshness goes by when the request `arrived`, so that a slow fetch serves all who have waited for it.
pub async fn find(shared: &Arc<Shared>, ask: &Ask, arrived: Instant) -> Result<Found, Refusal> {
    let (arrived, mut waits_left) = (shared.time_of(arrived), MOST_WAITS);
    loop {
        let stale = shared.catalogue().find(ask);
        let under_way = shared.catalogue().fetch_for(ask);
        if let Some(stored) = &stale {
            if stored.terms.are_fresh(arrived) {
                return Ok(Found::Stored(stored.clone(), Standing::Fresh));
            }
            if stored.terms.allow_revalidating_later(arrived) {
                if under_way.is_none() {
                    drop(begin_fetch(shared, ask, stale.clone()));
                }
                return Ok(Found::Stored(
                    stored.clone(),
                    Standing::StaleWhileRevalidating,
                ));
            }
        }
        if wants_only_stored(&ask.headers) {
            return Err(Refusal::new(
                StatusCode::GATEWAY_TIMEOUT,
                "the request says only-if-cached, and nothing fresh is stored",
            ));
        }
        // An answer with no lifetime must be revalidated for each request.
        let is_worth_waiting = waits_left > 0
            && stale
                .as_ref()
                .is_none_or(|stored| stored.terms.lifetime() != Some(0));
        let Some(mut ending) = under_way.filter(|_| is_worth_waiting) else {
            return begin_fetch(shared, ask, stale).await;
        };
        let _ = ending.changed().await;
        waits_left -= 1;
        if let Ending::Unshared(status) = *ending.borrow() {
            let is_still_stored = |stored: &Arc<Stored>| {
                shared
                    .catalogue()
                    .answers_for(&ask.path)
                    .iter()
                    .any(|other| Arc::ptr_eq(other, stored))
            };
            match stand_in(shared, &stale.filter(is_still_stored), status) {
                Some(found) => return Ok(found),
                None => waits_left = 0,
            }
        }
    }
}

/// The object to copy for a request that no client waits for, or else the status that the origin has there.
pub async fn find_object(
    shared: &Arc<Shared>,
    ask: &Ask,
) -> Result<Result<Known, StatusCode>, Refusal> {
    Ok(match find(shared, ask, Instant::now()).await? {
        Found::Passing(head, _) => Err(status_of(&head)),
        Found::Stored(stored, _) => match (stored.status, &stored.version) {
            (StatusCode::OK, Some(version)) => growing::await_end(shared, ask, &stored, version)
                .await?
                .ok_or(stored.status),
            (status, _) => Err(status),
        },
    })
}

/// The fetch goes on if its client leaves, as others may be waiting for it.
fn begin_fetch(
    shared: &Arc<Shared>,
    ask: &Ask,
    stale: Option<Arc<Stored>>,
) -> impl Future<Output = Result<Found, Refusal>> + use<> {
    detach(shared, || {
        let (number, shared, ask) = (
            shared.catalogue().begin_fetch(ask),
            shared.clone(),
            ask.clone(),
        );
        async move {
            let (found, is_storable) = match fetch(&shared, &ask, &stale).await {
                Ok((found, is_storable)) => (Ok(found), is_storable),
                Err(refusal) => (stand_in(&shared, &stale, None).ok_or(refusal), false),
            };
            let ending = match &found {
                _ if is_storable => Ending::LookAgain,
                Ok(Found::Stored(_, Standing::StaleIfError(status))) => Ending::Unshared(*status),
                Ok(Found::Stored(stored, _)) => Ending::Unshared(Some(stored.status)),
                Ok(Found::Passing(head, _)) => Ending::Unshared(Some(status_of(head))),
                Err(_) => Ending::Unshared(None),
            };
            let mut catalogue = shared.catalogue();
            let is_current = catalogue.end_fetch(&ask.path, number, ending);
            match (&found, ending, stale) {
                (Ok(Found::Stored(stored, _)), Ending::LookAgain, _) if is_current => {
                    catalogue.store(&ask, stored)
                }
                (_, Ending::Unshared(Some(status)), Some(stale)) if !status.is_server_error() => {
                    catalogue.remove(&ask.path, &stale)
                }
                _ => {}
            }
            found
        }
    })
}

/// Also returns whether what it has found may be stored.
async fn fetch(
    shared: &Shared,
    ask: &Ask,
    stale: &Option<Arc<Stored>>,
) -> Result<(Found, bool), Refusal> {
    let mut revalidated = stale.as_ref().filter(|stored| stored.can_be_revalidated());
    loop {
        let slice = shared.slicing.bytes().map(|bytes| {
            let start = first_byte_wanted(&ask.headers) / bytes * bytes;
            Part::of(start..start + bytes, shared.slicing)
        });
        let question = Question {
            headers: Header::list_of(&ask.headers),
            validators: revalidated.map_or(Vec::new(), |stored| {
                Header::list_of(&validators_of(&stored.headers))
            }),
            slice,
            ..Question::default()
        };
        let asked = Instant::now();
        let (head, mut body) = ask_origin(shared, ask, "", question).await?;
        let (asked_at, status, headers) =
            (shared.time_of(asked), status_of(&head), head.header_map());
        let exchange = Exchange::new(asked_at, shared.time_of(Instant::now()), SystemTime::now());
        let version = head
            .version
            .clone()
            .map(|name| Version::new(&ask.path, name, &headers, &shared.undertaker));

        if let Some(old) = revalidated.take().filter(|_| head.revalidates) {
            let Some(updated) = updated_by(&old.headers, &headers) else {
                continue;
            };
            // No pull follows, in which the round trip would be felt.
            let world = &shared.options.world;
            let rtt = world
                .network
                .rtt_to(world.workload.group_of(ask.user), Host::Origin);
            shared.timer.sleep_until(asked + duration(rtt)).await;
            // Beside a cookie, its other headers may be one user's too.
            let terms = Terms::of(&ask.headers, old.status, &updated, exchange)
                .filter(|_| !headers.contains_key(SET_COOKIE));
            let (is_storable, terms) =
                (terms.is_some(), terms.unwrap_or_else(|| old.terms.clone()));
            let stored = Stored {
                path: ask.path.clone(),
                status: old.status,
                headers: updated,
                terms,
                asked_at,
                version: old.version.clone(),
            };
            let cookies = headers.get_all(SET_COOKIE).iter().cloned().collect();
            return Ok((
                Found::Stored(stored.into(), Standing::Revalidated(cookies)),
                is_storable,
            ));
        }
        if let Some(found) = stand_in(shared, stale, Some(status)) {
            return Ok((found, false));
        }
        let has_body = head.size > 0 || head.is_growing;
        // An empty file is more often one that is about to be written than one to keep for good.
        let terms = Terms::of(&ask.headers, status, &headers, exchange)
            .filter(|terms| has_body || terms.lifetime().is_some());
        let (version, terms) = match (version, terms) {
            (Some(version), Some(terms)) => (version, terms),
            (Some(_), None) if has_body => {
                return Err(Refusal::new(
                    StatusCode::BAD_GATEWAY,
                    "the origin gave a version of an answer that no cache may keep",
                ));
            }
            _ => return Ok((Found::Passing(head, Box::new(body)), false)),
        };
        body.next().await?;
        let mut stored = Stored {
            path: ask.path.clone(),
            status,
            headers,
            terms,
            asked_at,
            version: None,
        };
        let is_twin = |other: &&Arc<Stored>| {
            other.terms.are_fresh(asked_at) && other.is_twin_of(&stored, head.size)
        };
        let twin = shared
            .catalogue()
            .answers_for(&ask.path)
            .iter()
            .find(is_twin)
            .and_then(|twin| twin.version.clone());
        if twin.is_none() && head.size > 0 {
            make_known(shared, &stored, &version, head.size)?;
        }
        stored.version = twin.or(has_body.then_some(version));
        return Ok((Found::Stored(stored.into(), Standing::Fetched), true));
    }
}

fn stand_in(
    shared: &Shared,
    stale: &Option<Arc<Stored>>,
    status: Option<StatusCode>,
) -> Option<Found> {
    let now = shared.time_of(Instant::now());
    let stale = stale
        .clone()
        .filter(|stored| stored.terms.allow_standing_in(status, now))?;
    Some(Found::Stored(stale, Standing::StaleIfError(status)))
}

/// Tells the control plane of the version of a stored answer, unless it knows of it.
pub fn make_known(
    shared: &Shared,
    stored: &Stored,
    version: &Arc<Version>,
    size: u64,
) -> Result<Known, Refusal> {
    if let Some(known) = version.known() {
        return Ok(known);
    }
    let added = shared.catalogue().add_object(&version.path);
    let (id, name) = added.ok_or_else(|| {
        Refusal::busy("objects have used up their numbers; start tailcast serve again")
    })?;
    let _ = version.object.set((id, size));
    let _ = shared.calls.send(Call::Catalogue {
        name,
        size,
        real: version.real.clone(),
    });
    if let Some((lifetime, usable_for)) = stored.terms.lifetime().zip(stored.terms.usable_for()) {
        let age = stored.terms.age(stored.asked_at);
        shared.notify(Notice::Lifetime {
            object: id,
            lifetime: (lifetime - age).clamp(0, LONGEST_TTL),
            ttl: if stored.can_be_revalidated() {
                LONGEST_TTL
            } else {
                usable_for.min(LONGEST_TTL)
            },
        });
    }
    Ok(Known {
        id,
        size,
        version: version.clone(),
    })
}

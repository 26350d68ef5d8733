//! Whether a shared cache may keep an answer, for whom, and for how long (RFC 9111, sections 3 and 4.2).

use std::time::SystemTime;

use http::header::{AGE, AUTHORIZATION, COOKIE, DATE, ETAG, EXPIRES, LAST_MODIFIED, SET_COOKIE};
use http::{HeaderMap, StatusCode};
use tailcast_model::{Nanos, SECOND};

use crate::Selector;
use crate::directives::{Directives, seconds};
use crate::fields::{date, is_impersonal, members};

/// These answer a request's range or conditions, or RFC 6585 forbids keeping them.
const NEVER_KEPT: [u16; 8] = [206, 304, 412, 416, 428, 429, 431, 511];
/// A head that is larger would take a cache's memory unseen.
const MOST_HEAD_BYTES: usize = 16 << 10;

/// When a request went upstream and when its answer came, on a clock that never steps.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    asked_at: Nanos,
    answered_at: Nanos,
    /// What the calendar read when the answer came.
    date: SystemTime,
}

impl Exchange {
    pub fn new(asked_at: Nanos, answered_at: Nanos, date: SystemTime) -> Self {
        Self {
            asked_at,
            answered_at,
            date,
        }
    }
}

/// What an answer allows a shared cache. Times are on the clock of its [`Exchange`].
#[derive(Clone, Debug)]
pub struct Terms {
    /// When its age was 0.
    born_at: Nanos,
    /// `None` for an answer with no freshness information, which stays fresh.
    lifetime: Option<Nanos>,
    while_revalidating: Nanos,
    if_error: Nanos,
    /// The server has not said that it may be shared, so it is kept from, and given to, anonymous requests only.
    is_only_for_anonymous: bool,
    selector: Selector,
}

impl Terms {
    /// Takes the answer to a GET. Returns `None` if it is for that client alone, or could never be used again.
    pub fn of(
        request: &HeaderMap,
        status: StatusCode,
        answer: &HeaderMap,
        exchange: Exchange,
    ) -> Option<Self> {
        let said = Directives::of_answer(answer);
        let says_any = |names: &[&str]| names.iter().any(|name| said.has(name));
        let head_bytes: usize = answer
            .iter()
            .map(|(name, value)| name.as_str().len() + value.len())
            .sum();
        let is_forbidden = status.is_informational()
            || NEVER_KEPT.contains(&status.as_u16())
            || (said.has("must-understand") && status.canonical_reason().is_none())
            || says_any(&["no-store", "private"])
            || Directives::of_cache_control(request).has("no-store")
            || (request.contains_key(AUTHORIZATION)
                && !says_any(&["public", "s-maxage", "must-revalidate"]))
            || answer.contains_key(SET_COOKIE);
        if is_forbidden || head_bytes > MOST_HEAD_BYTES {
            return None;
        }

        let sent_at = date(answer, DATE).unwrap_or(exchange.date);
        let until_expiry = || {
            let is_given = !said.are_targeted && answer.contains_key(EXPIRES);
            is_given
                .then(|| date(answer, EXPIRES).map_or(0, |expires| whole_seconds(sent_at, expires)))
        };
        let stated = said
            .time("s-maxage")
            .or(said.time("max-age"))
            .or_else(until_expiry);
        if stated.is_none() && status != StatusCode::OK {
            return None;
        }
        let must_revalidate = says_any(&[
            "no-cache",
            "must-revalidate",
            "proxy-revalidate",
            "s-maxage",
        ]);
        let lifetime = match said.has("no-cache") {
            true => Some(0),
            false => stated.or(must_revalidate.then_some(0)),
        };
        let when_stale = |name| said.time(name).filter(|_| !must_revalidate).unwrap_or(0);

        let stated_age = members(answer, AGE)
            .first()
            .and_then(|age| seconds(age))
            .unwrap_or(0);
        let terms = Self {
            born_at: (exchange.asked_at - stated_age)
                .min(exchange.answered_at - whole_seconds(sent_at, exchange.date)),
            lifetime,
            while_revalidating: when_stale("stale-while-revalidate"),
            if_error: when_stale("stale-if-error"),
            is_only_for_anonymous: !says_any(&["public", "s-maxage"])
                && lifetime.is_none_or(|lifetime| lifetime == 0),
            selector: Selector::of(request, answer)?,
        };
        let has_validator = answer.contains_key(ETAG) || answer.contains_key(LAST_MODIFIED);
        let is_of_use = has_validator || terms.usable_for() != Some(0);
        (is_of_use && terms.are_for(request)).then_some(terms)
    }

    /// Whether this request may be given the answer, once that is fresh.
    pub fn are_for(&self, request: &HeaderMap) -> bool {
        let is_harmless = |name| {
            is_impersonal(name)
                || (self.selector.names(name) && name != COOKIE && name != AUTHORIZATION)
        };
        self.selector.matches(request)
            && (!self.is_only_for_anonymous || request.keys().all(is_harmless))
    }

    pub fn selector(&self) -> &Selector {
        &self.selector
    }

    pub fn lifetime(&self) -> Option<Nanos> {
        self.lifetime
    }

    /// The age up to which it can be used at all without revalidation.
    pub fn usable_for(&self) -> Option<Nanos> {
        Some(self.lifetime? + self.while_revalidating.max(self.if_error))
    }

    pub fn age(&self, now: Nanos) -> Nanos {
        (now - self.born_at).max(0)
    }

    pub fn are_fresh(&self, now: Nanos) -> bool {
        self.last_beyond(0, now)
    }

    /// Whether it may be served at once, and revalidated meanwhile.
    pub fn allow_revalidating_later(&self, now: Nanos) -> bool {
        self.last_beyond(self.while_revalidating, now)
    }

    /// Whether it may be served in place of an answer with this status, or of none at all.
    pub fn allow_standing_in(&self, status: Option<StatusCode>, now: Nanos) -> bool {
        status.is_none_or(|status| matches!(status.as_u16(), 500 | 502..=504))
            && self.if_error > 0
            && self.last_beyond(self.if_error, now)
    }

    fn last_beyond(&self, grace: Nanos, now: Nanos) -> bool {
        self.lifetime
            .is_none_or(|lifetime| self.age(now) < lifetime + grace)
    }
}

/// HTTP's dates have no fractions. It is 0 if `to` is the earlier.
fn whole_seconds(from: SystemTime, to: SystemTime) -> Nanos {
    let between = to.duration_since(from).unwrap_or_default();
    between.as_secs().min(1 << 31) as Nanos * SECOND
}

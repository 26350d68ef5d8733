//! Reads `Cache-Control` (RFC 9111, section 5.2) and `CDN-Cache-Control` (RFC 9213).

use http::HeaderMap;
use http::header::{CACHE_CONTROL, PRAGMA};
use sfv::{BareItem, Dictionary, ListEntry, Parser};
use tailcast_model::{Nanos, SECOND};

use crate::fields::{joined, members};

/// What a larger number of seconds counts as (RFC 9111, section 1.2.2).
const MOST_SECONDS: Nanos = 1 << 31;
const TIMED: [&str; 4] = [
    "max-age",
    "s-maxage",
    "stale-while-revalidate",
    "stale-if-error",
];

/// Each name is in lower case, and has its value in nanoseconds. A value that is no whole number of
/// seconds is 0, so that the answer is stale.
pub(crate) struct Directives {
    all: Vec<(String, Nanos)>,
    /// They are those of `CDN-Cache-Control`, beside which `Expires` counts for nothing.
    pub are_targeted: bool,
}

impl Directives {
    pub fn of_answer(headers: &HeaderMap) -> Self {
        Self::targeted(headers).unwrap_or_else(|| {
            let mut directives = Self::of_cache_control(headers);
            // An old server may say no more than this of a page that is one user's.
            if directives.all.is_empty()
                && members(headers, PRAGMA).contains(&"no-cache".to_owned())
            {
                directives.all.push(("no-cache".to_owned(), 0));
            }
            directives
        })
    }

    pub fn of_cache_control(headers: &HeaderMap) -> Self {
        let parse = |member: String| {
            let (name, value) = member.split_once('=').unwrap_or((&member, ""));
            let unquoted = value
                .strip_prefix('"')
                .and_then(|value| value.strip_suffix('"'));
            (
                name.trim_end().to_owned(),
                seconds(unquoted.unwrap_or(value)).unwrap_or(0),
            )
        };
        Self {
            all: members(headers, CACHE_CONTROL)
                .into_iter()
                .map(parse)
                .collect(),
            are_targeted: false,
        }
    }

    /// A field that is empty, or that does not parse, counts as absent.
    fn targeted(headers: &HeaderMap) -> Option<Self> {
        let field = joined(headers, "cdn-cache-control")?;
        let dictionary: Dictionary = Parser::new(&field).parse().ok()?;
        let mut all = Vec::new();
        for (name, entry) in &dictionary {
            let value = match entry {
                ListEntry::Item(item) => Some(&item.bare_item),
                ListEntry::InnerList(_) => None,
            };
            let value = match value {
                Some(BareItem::Integer(seconds)) => {
                    i64::from(*seconds).clamp(0, MOST_SECONDS) * SECOND
                }
                _ if TIMED.contains(&name.as_str()) => return None,
                Some(BareItem::Boolean(false)) => continue,
                _ => 0,
            };
            all.push((name.as_str().to_owned(), value));
        }
        (!dictionary.is_empty()).then_some(Self {
            all,
            are_targeted: true,
        })
    }

    pub fn has(&self, name: &str) -> bool {
        self.time(name).is_some()
    }

    /// Of several values the least counts, as the most restrictive.
    pub fn time(&self, name: &str) -> Option<Nanos> {
        let named = self.all.iter().filter(|(other, _)| other == name);
        named.map(|&(_, time)| time).min()
    }
}

pub(crate) fn seconds(text: &str) -> Option<Nanos> {
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| text.parse().unwrap_or(MOST_SECONDS).min(MOST_SECONDS) * SECOND)
}

/// Whether the request says `only-if-cached`.
pub fn wants_only_stored(request: &HeaderMap) -> bool {
    Directives::of_cache_control(request).has("only-if-cached")
}

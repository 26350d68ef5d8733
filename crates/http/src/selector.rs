//! Which requests one of a URL's stored answers is for (RFC 9111, section 4.1).

use http::header::{ACCEPT_ENCODING, ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_ENCODING, ORIGIN, VARY};
use http::{HeaderMap, HeaderName, HeaderValue};

use crate::fields::{joined, members};

/// The headers that an answer varies by, in order of their names, with what its request had in each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selector(Vec<(HeaderName, Option<Vec<u8>>)>);

impl Selector {
    /// `None` if no other request can be known to match.
    pub(crate) fn of(request: &HeaderMap, answer: &HeaderMap) -> Option<Self> {
        let parse = |name: String| name.parse::<HeaderName>().ok().filter(|name| name != "*");
        let mut names: Vec<_> = members(answer, VARY)
            .into_iter()
            .map(parse)
            .collect::<Option<_>>()?;
        // Many servers leave these two out, and the next client could then not read the answer.
        if answer.contains_key(CONTENT_ENCODING) && request.contains_key(ACCEPT_ENCODING) {
            names.push(ACCEPT_ENCODING);
        }
        if request
            .get(ORIGIN)
            .is_some_and(|origin| answer.get(ACCESS_CONTROL_ALLOW_ORIGIN) == Some(origin))
        {
            names.push(ORIGIN);
        }
        names.sort_unstable_by(|one, other| one.as_str().cmp(other.as_str()));
        names.dedup();
        let with_value = |name| {
            let value = joined(request, &name);
            (name, value)
        };
        Some(Self(names.into_iter().map(with_value).collect()))
    }

    pub fn matches(&self, request: &HeaderMap) -> bool {
        self.0
            .iter()
            .all(|(name, value)| joined(request, name) == *value)
    }

    /// Whether two requests are alike in the headers that it goes by.
    pub fn equates(&self, one: &HeaderMap, other: &HeaderMap) -> bool {
        self.0
            .iter()
            .all(|(name, _)| joined(one, name) == joined(other, name))
    }

    /// Whether every request that it matches also matches `other`.
    pub fn implies(&self, other: &Selector) -> bool {
        other.0.iter().all(|header| self.0.contains(header))
    }

    pub fn differs_only_in_encoding(&self, other: &Selector) -> bool {
        let is_alike = |(one, other): (&(HeaderName, _), &(HeaderName, _))| {
            one == other || [&one.0, &other.0] == [ACCEPT_ENCODING; 2].each_ref()
        };
        self != other && self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(is_alike)
    }

    /// Makes the request one that it matches.
    pub fn impose_on(&self, request: &mut HeaderMap) {
        for (name, value) in &self.0 {
            match value.as_deref().map(HeaderValue::from_bytes) {
                Some(Ok(value)) => request.insert(name, value),
                _ => request.remove(name),
            };
        }
    }

    pub(crate) fn names(&self, name: &HeaderName) -> bool {
        self.0.iter().any(|(other, _)| other == name)
    }
}

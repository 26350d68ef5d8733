//! Which of a log's requests count, and which object each asks for.

use std::collections::BTreeMap;

use tailcast_input::counted;
use tailcast_input::value::{Fault, Parsed};
use tailcast_scenario::{QueryStrings, WorkloadSettings};

use super::record::{Field, Record};

pub const PARTIAL_CONTENT: u16 = 206;
pub const NOT_MODIFIED: u16 = 304;
/// Scanners send junk for a method, and each kind would otherwise be counted apart.
const METHODS: [&str; 10] = [
    "GET", "HEAD", "POST", "PUT", "DELETE", "CONNECT", "OPTIONS", "TRACE", "PATCH", "PURGE",
];

/// A request that is not HTTP, such as `-` or a TLS handshake, has the method `-`.
pub fn method_and_target(request: &str) -> (&str, &str) {
    let Some((method, rest)) = request.split_once(' ') else {
        return ("-", "-");
    };
    let target = match rest.rsplit_once(' ') {
        Some((target, protocol)) if protocol.starts_with("HTTP") => target,
        _ => rest,
    };
    (method, target.trim())
}

pub fn is_method(word: &str) -> bool {
    METHODS.contains(&word)
}

pub fn status(text: &str) -> Parsed<u16> {
    // HAProxy logs -1 for a request that got no answer.
    let digits = if text == "-1" {
        "0"
    } else {
        text.strip_suffix(".0").unwrap_or(text)
    };
    digits.parse().ok().filter(|&status| status < 1_000).ok_or(Fault {
        problem: "is not an HTTP status",
        remedy: "give one such as 200, or ignore them all with status=none in workload.requests_columns",
    })
}

pub struct Http<'s> {
    settings: &'s WorkloadSettings,
    /// The requests that had a method or a status, and were kept.
    kept: usize,
    by_method: BTreeMap<&'static str, usize>,
    by_status: BTreeMap<u16, usize>,
    of_shields: usize,
    with_query: usize,
    /// Those whose targets end in a question mark.
    with_empty_query: usize,
    /// The first two that differ, of the hosts that name objects only where there are several.
    optional_hosts: Vec<String>,
}

impl<'s> Http<'s> {
    pub fn new(settings: &'s WorkloadSettings) -> Self {
        Self {
            settings,
            kept: 0,
            by_method: BTreeMap::new(),
            by_status: BTreeMap::new(),
            of_shields: 0,
            with_query: 0,
            with_empty_query: 0,
            optional_hosts: Vec::new(),
        }
    }

    pub fn has_several_hosts(&self) -> bool {
        self.optional_hosts.len() > 1
    }

    /// Returns the first host, in lower case, if this is the first request that counts and has another.
    pub fn note_optional_host(&mut self, record: &Record) -> Option<String> {
        let host = record
            .known(Field::Host)
            .filter(|_| !self.has_several_hosts())?;
        if self
            .optional_hosts
            .first()
            .is_some_and(|first| first.eq_ignore_ascii_case(host))
        {
            return None;
        }
        let status = record
            .known(Field::Status)
            .and_then(|text| status(text).ok());
        Self::new(self.settings)
            .admits(record, status)
            .then(|| self.optional_hosts.push(host.to_ascii_lowercase()))?;
        self.has_several_hosts()
            .then(|| self.optional_hosts[0].clone())
    }

    pub fn admits(&mut self, record: &Record, status: Option<u16>) -> bool {
        if record.is_a_shields() {
            self.of_shields += 1;
            return false;
        }
        let method = record[Field::Method];
        let WorkloadSettings {
            methods, statuses, ..
        } = self.settings;
        if let Some(method) = method.filter(|_| !methods.is_empty())
            && !methods
                .iter()
                .any(|wanted| wanted.eq_ignore_ascii_case(method))
        {
            let known = METHODS
                .into_iter()
                .find(|known| known.eq_ignore_ascii_case(method));
            *self.by_method.entry(known.unwrap_or("other")).or_default() += 1;
            return false;
        }
        if let Some(status) = status.filter(|_| !statuses.is_empty())
            && !statuses.iter().any(|wanted| wanted.contains(&status))
        {
            *self.by_status.entry(status).or_default() += 1;
            return false;
        }
        self.kept += usize::from(method.is_some() || status.is_some());
        true
    }

    /// Writes the object's name, which is what a cache would key it by.
    pub fn name(
        &mut self,
        host: Option<&str>,
        target: &str,
        query: Option<&str>,
        name: &mut String,
    ) {
        let (path, query) = match target.split_once('?') {
            Some((path, own)) => (path, Some(own)),
            None => (target, query.map(|query| query.trim_start_matches('?'))),
        };
        name.clear();
        if let Some(host) = host.filter(|_| path.starts_with('/') || !path.contains("://")) {
            name.push_str(host);
            name.make_ascii_lowercase();
            name.extend((!path.starts_with('/')).then_some('/'));
        }
        name.push_str(path);
        self.with_query += usize::from(query.is_some_and(|query| !query.is_empty()));
        self.with_empty_query += usize::from(query == Some(""));
        if let Some(query) = query.filter(|_| self.settings.query_strings == QueryStrings::Keep) {
            name.push('?');
            name.push_str(query);
        }
    }

    /// `None` unless the trace has methods or statuses.
    pub fn note_on_filters(&self) -> Option<String> {
        let left_out = self
            .by_method
            .values()
            .chain(self.by_status.values())
            .sum::<usize>();
        let all = self.kept + left_out;
        let (methods, statuses) = self.settings.spelt_filters();
        let mut note = format!(
            "A request counts by workload.methods ({methods}) and workload.statuses ({statuses}), which leave out {left_out} of {}",
            counted(all, "request"),
        );
        let by_method = self
            .by_method
            .iter()
            .map(|(method, count)| format!("{count} {method}"));
        let by_status = self
            .by_status
            .iter()
            .map(|(status, count)| format!("{count} with {status}"));
        let reasons: Vec<_> = by_method.chain(by_status).collect();
        if !reasons.is_empty() {
            note += &format!(": {}", reasons.join(", "));
        }
        (all > 0).then_some(note + ".")
    }

    pub fn note_on_shields(&self) -> Option<String> {
        let lines = counted(self.of_shields, "line");
        (self.of_shields > 0).then(|| format!("The trace leaves out {lines} that a shield has logged, as those are edges' pulls and not users' requests."))
    }

    pub fn warning_on_queries(&self) -> Option<String> {
        let are_stripped = self.with_empty_query > 0
            && self.with_query == 0
            && self.settings.query_strings == QueryStrings::Keep;
        are_stripped.then(|| format!(
            "The log has no queries: the target of {} ends at its \"?\". Objects that differ only by their query are therefore \
             merged, which overstates the hits. In Squid, set strip_query_terms off.",
            counted(self.with_empty_query, "request")
        ))
    }

    pub fn note_on_queries(&self) -> Option<String> {
        let fate = match self.settings.query_strings {
            QueryStrings::Keep => {
                "part of the object's name; workload.query_strings = \"drop\" cuts it off"
            }
            QueryStrings::Drop => "cut off the object's name",
        };
        let requests = counted(self.with_query, "request");
        (self.with_query > 0).then(|| format!("The query string of {requests} is {fate}."))
    }
}

//! Which of a log's named fields holds what.

use tailcast_input::{Target, fold, multiple_in, quoted};
use tailcast_scenario::WorkloadSettings;

use super::looks::{self, is_blank, mostly};
use super::names::{ACCOUNTS, ALWAYS_NAMING, ENVELOPES, FORWARDED, ONLY_OF_THE_WEB, names};
use crate::read::http;
use crate::read::ranges::names_whole_size;
use crate::read::record::{Field, Record, request_kind};
use crate::read::split_time::is_clock;

/// The most names that a message lists.
const MOST_LISTED: usize = 40;

/// What a log is read for.
#[derive(Clone, Copy)]
pub struct Purpose<'s> {
    pub settings: &'s WorkloadSettings,
    pub log_format: Option<&'s str>,
    pub has_video: bool,
    /// `tailcast warm` needs a cache's status and time, and the address that the cache itself has seen.
    pub is_live: bool,
}

/// The fields' names, and their values in some records.
pub struct Sample<'a> {
    pub names: &'a [String],
    pub rows: &'a [Vec<String>],
    /// A format has given the names, so they are trusted whatever their values are.
    pub is_declared: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Plain,
    /// An address, or a list of them, perhaps with a port.
    Client,
    /// The method of a request line, or its target.
    Method,
    Target,
}

#[derive(Clone, Copy)]
struct Source {
    field: Field,
    position: usize,
    form: Form,
}

/// A field may have several sources, of which the first that has a value counts.
#[derive(Clone, Default)]
pub struct Roles {
    sources: Vec<Source>,
    /// The records are HTTP requests.
    pub is_web: bool,
    is_host_optional: bool,
}

struct Chooser<'a> {
    sample: &'a Sample<'a>,
    folded: Vec<String>,
    is_web: bool,
}

impl Roles {
    /// The error is a field that the user has mapped to something that is not there.
    pub fn choose(sample: &Sample, purpose: Purpose) -> Result<Self, Field> {
        let mut chooser = Chooser {
            sample,
            folded: sample.names.iter().map(|name| fold(name)).collect(),
            is_web: true,
        };
        let mapped = |field: Field| field.mapped_by(purpose.settings);
        let is_of_urls = |&at: &usize| mostly(chooser.filled(at), looks::is_url);
        chooser.is_web = sample.is_declared
            || chooser.usual(Field::Object).iter().any(is_of_urls)
            || [Field::Method, Field::Status]
                .iter()
                .all(|&field| !chooser.usual(field).is_empty());
        let mut positions = Field::ALL.map(|_| Vec::new());
        for field in Field::ALL {
            let is_wanted = match field {
                Field::Watched | Field::Duration => purpose.has_video,
                Field::CacheControl | Field::CacheStatus | Field::ResponseTime => purpose.is_live,
                _ => true,
            };
            positions[field as usize] = match mapped(field) {
                _ if !is_wanted => Vec::new(),
                None => chooser.chain(field, purpose),
                Some(Target::Nothing) => Vec::new(),
                Some(Target::Name(name)) => vec![
                    sample
                        .names
                        .iter()
                        .position(|found| found == name)
                        .or(chooser.position(&fold(name)))
                        .ok_or(field)?,
                ],
                Some(&Target::Index(index)) => vec![
                    Some(index)
                        .filter(|&index| index < sample.names.len())
                        .ok_or(field)?,
                ],
            };
        }
        chooser.reconcile(&mut positions, &|field| mapped(field).is_some());

        let mut sources = Vec::new();
        for field in Field::ALL {
            sources.extend(positions[field as usize].iter().map(|&position| Source {
                field,
                position,
                form: chooser.form(field, position),
            }));
        }
        // A request line has the method, even where another field names the object.
        let line = (0..sample.names.len()).find(|&at| {
            chooser.is_request_line(at)
                && (chooser.folded[at] == "request"
                    || positions[Field::Object as usize].contains(&at))
        });
        if let Some(position) = line.filter(|_| mapped(Field::Method).is_none()) {
            sources.retain(|source| source.field != Field::Method || source.position != position);
            sources.push(Source {
                field: Field::Method,
                position,
                form: Form::Method,
            });
        }
        let is_optional = |&at: &usize| {
            mapped(Field::Host).is_none() && !ALWAYS_NAMING.contains(&chooser.folded[at].as_str())
        };
        Ok(Self {
            sources,
            is_web: chooser.is_web,
            is_host_optional: positions[Field::Host as usize]
                .first()
                .is_some_and(is_optional),
        })
    }

    /// That of its first source.
    pub fn position(&self, field: Field) -> Option<usize> {
        self.sources
            .iter()
            .find(|source| source.field == field)
            .map(|source| source.position)
    }

    pub fn has(&self, field: Field) -> bool {
        self.position(field).is_some()
    }

    /// Of every source, each with its field.
    pub fn positions(&self) -> impl Iterator<Item = (Field, usize)> {
        self.sources
            .iter()
            .map(|source| (source.field, source.position))
    }

    /// Takes the sources that it lacks, of the fields that a server may log only where they have a value.
    pub fn add_missing(&mut self, other: &Self) {
        if !self.has(Field::Host) {
            self.is_host_optional = other.is_host_optional;
        }
        let is_late = |source: &&Source| {
            let is_settled = matches!(
                source.field,
                Field::Time
                    | Field::Date
                    | Field::Object
                    | Field::Kind
                    | Field::Parent
                    | Field::Length
            );
            let may_add = !self.has(source.field)
                || matches!(source.field, Field::Range | Field::ContentRange);
            !is_settled
                && may_add
                && !self
                    .positions()
                    .any(|known| known == (source.field, source.position))
        };
        let late = Vec::from_iter(other.sources.iter().filter(is_late).copied());
        self.sources.extend(late);
    }

    /// `cell` is given each source's rank among [`Roles::positions`], and its position.
    #[inline]
    pub fn record<'a>(&self, cell: impl Fn(usize, usize) -> &'a str) -> Record<'a> {
        let mut record = Record::default();
        for (
            rank,
            &Source {
                field,
                position,
                form,
            },
        ) in self.sources.iter().enumerate()
        {
            if record.known(field).is_none() {
                let text = cell(rank, position);
                record[field] = Some(match form {
                    Form::Plain => text,
                    Form::Client => Some(looks::client(text))
                        .filter(|client| *client != "unknown")
                        .unwrap_or("-"),
                    Form::Method => http::method_and_target(text).0,
                    Form::Target => http::method_and_target(text).1,
                });
            }
        }
        if self.is_web {
            record[Field::User] = record.known(Field::User);
        }
        record.is_host_optional = self.is_host_optional;
        if self.is_host_optional {
            record[Field::Host] = record[Field::Host].map(|host| looks::host_and_port(host).0);
        }
        record
    }

    /// As `workload.requests_columns` has it, with `or` between a field's sources.
    pub fn describe(&self, names: &[String]) -> String {
        let fields = self.sources.chunk_by(|one, other| one.field == other.field);
        let pair = |sources: &[Source]| {
            let names =
                Vec::from_iter(sources.iter().map(|source| names[source.position].as_str()));
            format!("{}={}", sources[0].field.name(), names.join(" or "))
        };
        Vec::from_iter(fields.map(pair)).join(", ")
    }

    pub fn unread<'n>(&self, names: &'n [String]) -> impl Iterator<Item = (usize, &'n String)> {
        names
            .iter()
            .enumerate()
            .filter(|&(at, _)| !self.positions().any(|(_, position)| position == at))
    }
}

/// Quotes each of the first few, and counts the rest.
pub fn listed<'n>(names: impl IntoIterator<Item = &'n String>) -> String {
    let mut all = Vec::from_iter(names.into_iter().map(|name| quoted(name)));
    if all.len() > MOST_LISTED {
        let more = all.split_off(MOST_LISTED).len();
        all.push(format!("and {more} more"));
    }
    all.join(", ")
}

impl Chooser<'_> {
    fn position(&self, name: &str) -> Option<usize> {
        self.folded.iter().position(|found| found == name)
    }

    fn filled(&self, at: usize) -> impl Iterator<Item = &str> {
        self.sample
            .rows
            .iter()
            .map(move |row| row[at].as_str())
            .filter(|text| !is_blank(text))
    }

    fn is_request_line(&self, at: usize) -> bool {
        (self.sample.is_declared && self.folded[at] == "request")
            || mostly(self.filled(at), looks::is_request_line)
    }

    fn form(&self, field: Field, at: usize) -> Form {
        match field {
            Field::Object if self.is_request_line(at) => Form::Target,
            Field::User if self.is_web && !ACCOUNTS.contains(&self.folded[at].as_str()) => {
                Form::Client
            }
            _ => Form::Plain,
        }
    }

    /// Every field that has one of the usual names and values that suit it, the best first.
    fn usual(&self, field: Field) -> Vec<usize> {
        let named = names(field)
            .iter()
            .filter(|name| self.is_web || !ONLY_OF_THE_WEB.contains(name));
        let in_envelope = |name: &&str| {
            let is_it = |path: &String| {
                path.split_once('.').is_some_and(|(envelope, rest)| {
                    ENVELOPES.contains(&fold(envelope).as_str()) && fold(rest) == *name
                })
            };
            self.sample.names.iter().position(is_it)
        };
        let found = named
            .clone()
            .filter_map(|name| self.position(name))
            .chain(named.filter_map(in_envelope));
        found.filter(|&at| self.suits(field, at)).collect()
    }

    /// Other records use these names for other things, such as a status of "ok".
    fn suits(&self, field: Field, at: usize) -> bool {
        let (mut values, name) = (self.filled(at), self.folded[at].as_str());
        match field {
            Field::Time if self.sample.is_declared => name != "date",
            _ if self.sample.is_declared => true,
            Field::Kind => values.any(|value| request_kind(value).is_ok()),
            Field::Status => {
                values.any(|value| http::status(value).is_ok_and(|status| status >= 100))
            }
            Field::Method => values.any(http::is_method),
            // A shipper gives the name `path` to the log's own file.
            Field::Object => !mostly(values, |value| {
                http::is_method(value)
                    || (self.is_web
                        && name == "path"
                        && value.contains("/log/")
                        && value.ends_with("log"))
            }),
            Field::Range => values.all(|value| {
                value.contains('=')
                    || (self.is_web
                        && value
                            .bytes()
                            .all(|byte| byte.is_ascii_digit() || b"-, ".contains(&byte)))
            }),
            // A shipper gives this name to its own machine, and some servers to the client.
            Field::Host if name == "host" => {
                !self.is_client(at)
                    && mostly(values, |value| {
                        looks::is_host_name(value) || looks::is_address(value)
                    })
            }
            Field::Host if name == "bucket" => false,
            _ => true,
        }
    }

    fn is_client(&self, host: usize) -> bool {
        let is_address = |&at: &usize| !ACCOUNTS.contains(&self.folded[at].as_str());
        self.is_web
            && (mostly(self.filled(host), looks::is_addresses)
                || ["user", "code"]
                    .iter()
                    .all(|name| self.position(name).is_some()))
            && !self.usual(Field::User).iter().any(is_address)
    }

    /// The sources of a field that the user has not mapped.
    fn chain(&self, field: Field, purpose: Purpose) -> Vec<usize> {
        let mut usual = self.usual(field);
        if field == Field::User {
            usual.extend(
                self.position("host")
                    .filter(|&at| !self.sample.is_declared && self.is_client(at)),
            );
        }
        // These sources do not stand in for each other line by line, as their units or meanings may differ.
        let is_single = !self.is_web
            || matches!(
                field,
                Field::Time | Field::Date | Field::Offset | Field::ResponseTime
            );
        let first = usual
            .iter()
            .copied()
            .find(|&at| self.filled(at).next().is_some())
            .or(usual.first().copied());
        match (field, first) {
            _ if is_single => usual = first.into_iter().collect(),
            (Field::Object, Some(first)) => {
                let is_of_urls = |at: usize| {
                    !self.sample.is_declared
                        && self.folded[at] != "file"
                        && mostly(self.filled(at), looks::is_url)
                };
                usual.retain(|&at| at == first || (is_of_urls(first) && is_of_urls(at)));
            }
            (Field::Size, Some(first)) => {
                let meaning = |at: usize| {
                    (
                        multiple_in(&self.sample.names[at]),
                        names_whole_size(&self.folded[at]),
                    )
                };
                usual.retain(|&at| meaning(at) == meaning(first));
            }
            (Field::User, _) => {
                let peer = usual
                    .iter()
                    .position(|&at| self.form(field, at) == Form::Client);
                // On a few lines it comes from some client's own proxy, and has a private address.
                let is_behind_balancer = |&at: &usize| {
                    let is_logged_first =
                        self.sample.is_declared && peer.is_some_and(|peer| at < usual[peer]);
                    peer.is_none()
                        || (!purpose.is_live
                            && (is_logged_first
                                || mostly(self.sample.rows, |row| looks::is_addresses(&row[at]))))
                };
                // Caddy and Cloudflare have looked behind the balancer themselves.
                let is_resolved =
                    peer.is_some_and(|peer| self.folded[usual[peer]].ends_with("clientip"));
                let forwarded = FORWARDED
                    .iter()
                    .filter_map(|name| self.position(name))
                    .find(is_behind_balancer)
                    .filter(|_| !is_resolved);
                if let Some(forwarded) = forwarded {
                    usual.insert(peer.unwrap_or(usual.len()), forwarded);
                }
            }
            _ => {}
        }
        usual
    }

    /// Settles the fields whose meanings depend on each other.
    fn reconcile(
        &self,
        positions: &mut [Vec<usize>; Field::ALL.len()],
        is_mapped: &dyn Fn(Field) -> bool,
    ) {
        let first = positions.each_ref().map(|all| all.first().copied());
        let (has, mut set) = (
            |field: Field| first[field as usize].is_some(),
            |field: Field, to: Option<usize>| positions[field as usize] = to.into_iter().collect(),
        );
        // Alone, each may be something else, such as a video's length or a log shipper's offset.
        let has_pair = has(Field::Offset) && (has(Field::Length) || has(Field::RangeEnd));
        if !has_pair && !is_mapped(Field::Offset) && !is_mapped(Field::Length) {
            set(Field::Offset, None);
            set(Field::Length, None);
        }
        if ![Field::RangeEnd, Field::Range, Field::ContentRange]
            .into_iter()
            .any(has)
            && !is_mapped(Field::Sent)
        {
            set(Field::Sent, None);
        }
        // A mapping may call the date the time, and must not lose the time of day by it.
        let (date, mut time) = (first[Field::Date as usize], first[Field::Time as usize]);
        let is_clock_at = |at: usize| {
            if self.sample.is_declared {
                self.folded[at] == "time"
            } else {
                self.filled(at).any(is_clock)
            }
        };
        if let Some(clock) = self
            .position("time")
            .filter(|&at| date.is_some() && is_clock_at(at))
            && (time == date || (self.sample.is_declared && !is_mapped(Field::Time)))
        {
            time = Some(clock);
            set(Field::Time, time);
        }
        if !time.is_some_and(is_clock_at) && !is_mapped(Field::Date) {
            set(Field::Date, None);
        }
        // nginx's `$uri` may have been rewritten, and has lost the query that its `$request` has.
        let is_bare_path = |at: usize| {
            matches!(
                self.folded[at].as_str(),
                "uri" | "path" | "urlpath" | "requestpath"
            )
        };
        if let Some(line) = self
            .position("request")
            .filter(|&at| self.is_request_line(at))
            && first[Field::Object as usize].is_some_and(is_bare_path)
            && (self.sample.is_declared || !has(Field::Query))
            && !is_mapped(Field::Object)
        {
            set(Field::Object, Some(line));
        }
    }
}

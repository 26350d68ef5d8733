//! Works out the format of a log that is like the Common one: some words, a time in brackets, a quoted request, a
//! status and a size. Each other field is taken only for what it looks like in all the lines.

use std::cmp::Reverse;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_input::{could_be_date, fold};

use super::looks::{self, host_and_port, is_addresses, is_blank, mostly};
use super::names::names;
use super::syntax::closing;
use crate::read::live::CacheStatus;
use crate::read::record::Field;

const CLIENT: &str = "remote_addr";
const FORWARDED_FOR: &str = "http_x_forwarded_for";
const MOST_WORDS: usize = 100;

pub enum Guess {
    /// With the positions of the variables that have shown nothing but addresses.
    Format(String, Vec<usize>),
    /// Each of these formats fits, and they give other users or objects.
    Doubt(Vec<String>),
}

/// A field, with what stands around it: `key=`, quotes or brackets.
#[derive(Clone, Copy)]
struct Word<'a> {
    is_after_space: bool,
    open: &'a str,
    text: &'a str,
    close: &'a str,
}

struct Split<'a> {
    words: Vec<Word<'a>>,
    time: usize,
    request: usize,
}

fn words(mut line: &str) -> Vec<Word<'_>> {
    let mut words = Vec::new();
    while !line.trim_start().is_empty() && words.len() < MOST_WORDS {
        let rest = line.trim_start();
        let key = rest
            .find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')
            .filter(|&at| at > 0 && rest[at..].starts_with('='))
            .map_or(0, |at| at + 1);
        let inside = rest.get(key + 1..).unwrap_or_default();
        let enclosed = match rest.as_bytes().get(key) {
            Some(b'"') => closing(inside, '"'),
            Some(b'[') => inside
                .find(']')
                .filter(|&at| !inside[at + 1..].starts_with(':')),
            Some(b'(') => inside.find(')'),
            _ => None,
        };
        let (text, end) = match enclosed {
            Some(length) => (key + 1..key + 1 + length, key + length + 2),
            None if rest.starts_with("-[") => (0..1, 1),
            None => {
                let ends_word = |&(at, _): &(usize, &str)| !rest[..at].ends_with(',');
                let end = rest
                    .match_indices([' ', '\t'])
                    .find(ends_word)
                    .map_or(rest.len(), |(at, _)| at);
                (key..end, end)
            }
        };
        words.push(Word {
            is_after_space: rest.len() < line.len() && !words.is_empty(),
            open: &rest[..text.start],
            close: &rest[text.end..end],
            text: &rest[text],
        });
        line = &rest[end..];
    }
    words
}

fn split(line: &str) -> Option<Split<'_>> {
    let words = words(line);
    let time = words
        .iter()
        .position(|word| word.open == "[" && could_be_date(word.text))?;
    let is_number = |word: &Word| {
        word.open.is_empty()
            && (word.text == "-" || word.text.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let is_request = |three: &[Word]| {
        let is_line = !is_addresses(three[0].text) && !looks::is_host_name(three[0].text);
        three[0].open == "\""
            && is_line
            && is_number(&three[1])
            && matches!(three[1].text.len(), 1 | 3)
            && is_number(&three[2])
    };
    let request = time + 1 + words[time + 1..].windows(3).position(is_request)?;
    Some(Split {
        words,
        time,
        request,
    })
}

/// Keeps the lines that are built like most, by `form`.
fn keep_usual<'a, K: std::hash::Hash + Eq>(
    splits: &mut Vec<Split<'a>>,
    form: impl Fn(&Split<'a>) -> K,
) {
    let mut counts = FxHashMap::<K, (usize, Reverse<usize>)>::default();
    for (nth, split) in splits.iter().enumerate() {
        counts.entry(form(split)).or_insert((0, Reverse(nth))).0 += 1;
    }
    let usual = counts
        .into_iter()
        .max_by_key(|(_, rank)| *rank)
        .map(|(form, _)| form);
    splits.retain(|split| Some(form(split)) == usual);
}

/// `None` unless most of the lines are of that family.
pub fn guess(lines: &[&str]) -> Option<Guess> {
    let mut splits = Vec::from_iter(lines.iter().filter_map(|line| split(line)));
    if 2 * splits.len() < lines.len() {
        return None;
    }
    keep_usual(&mut splits, |split| {
        (
            split.request,
            Vec::from_iter(
                split
                    .words
                    .iter()
                    .map(|word| (word.is_after_space, word.open)),
            ),
        )
    });
    let Split {
        words,
        time,
        request,
    } = splits.first()?;
    let columns = Vec::from_iter(
        (0..words.len())
            .map(|at| Column(splits.iter().map(|split| split.words[at].text).collect())),
    );
    let mut format = Format {
        words,
        columns,
        names: vec![None; words.len()],
        time: *time,
        request: *request,
    };
    for (at, name) in [
        (*time, "time_local"),
        (*request, "request"),
        (request + 1, "status"),
        (request + 2, "body_bytes_sent"),
    ] {
        format.names[at] = Some(name);
    }
    format.name_the_rest();
    let readings = format.readings()?;
    let mut spelt = Vec::from_iter(readings.iter().map(|reading| format.spelt(reading)));
    Some(match &readings[..] {
        [reading] => {
            let is_address = |&(at, name): &(usize, &str)| {
                at > 0 && name == CLIENT && format.columns[at].is_addresses()
            };
            let variable = |(at, _): (usize, &str)| {
                (0..at).filter(|&before| !format.is_literal(before)).count()
            };
            Guess::Format(
                spelt.remove(0),
                reading
                    .iter()
                    .copied()
                    .filter(is_address)
                    .map(variable)
                    .collect(),
            )
        }
        _ => Guess::Doubt(spelt),
    })
}

/// One field's text in each line.
struct Column<'a>(Vec<&'a str>);

impl Column<'_> {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.0.iter().copied().filter(|text| !is_blank(text))
    }

    fn all(&self, is_so: impl Fn(&str) -> bool) -> bool {
        !self.is_blank() && self.filled().all(is_so)
    }

    fn is_blank(&self) -> bool {
        self.filled().next().is_none()
    }

    /// A client may send any junk as X-Forwarded-For.
    fn is_addresses(&self) -> bool {
        let junk = self
            .filled()
            .filter(|text| *text != "unknown" && !is_addresses(text))
            .count();
        self.filled().any(is_addresses) && 10 * junk <= self.0.len()
    }

    /// Names that differ only by their numbers are more likely those of machines than of sites.
    fn is_numbered(&self) -> bool {
        let stems = FxHashSet::from_iter(
            self.filled()
                .map(|text| text.replace(|letter: char| letter.is_ascii_digit(), "")),
        );
        stems.len() == 1 && self.variety() > 1
    }

    /// A client sends the host, so it may be an address, or junk.
    fn is_hosts(&self) -> bool {
        self.filled().any(looks::is_host_name)
            && mostly(self.filled(), |text| {
                looks::is_host_name(text) || looks::is_address(text)
            })
    }

    /// A client's port changes from one connection to the next.
    fn has_a_servers_port(&self) -> bool {
        let first = self.filled().next().and_then(|text| host_and_port(text).1);
        self.all(|text| {
            host_and_port(text)
                .1
                .is_some_and(|port| Some(port) == first || matches!(port, "80" | "443"))
        })
    }

    /// Only a header is ever missing, or a list.
    fn is_a_header(&self) -> bool {
        self.0
            .iter()
            .any(|text| is_blank(text) || *text == "unknown" || text.contains(','))
    }

    fn variety(&self) -> usize {
        FxHashSet::from_iter(self.filled().map(looks::client)).len()
    }
}

/// Positions, each with its variable.
type Reading = Vec<(usize, &'static str)>;

struct Format<'a> {
    words: &'a [Word<'a>],
    columns: Vec<Column<'a>>,
    names: Vec<Option<&'static str>>,
    time: usize,
    request: usize,
}

impl Format<'_> {
    /// The fields after the size, less a Combined log's two, which are the client's own words.
    fn tail(&self) -> Range<usize> {
        let after = self.request + 3;
        let is_combined = self
            .words
            .get(after..after + 2)
            .is_some_and(|two| two.iter().all(|word| word.open == "\""));
        after + 2 * usize::from(is_combined)..self.words.len()
    }

    fn name_the_rest(&mut self) {
        let tail = self.tail();
        if tail.start > self.request + 3 {
            (self.names[tail.start - 2], self.names[tail.start - 1]) =
                (Some("http_referer"), Some("http_user_agent"));
        }
        for at in (self.time + 1..self.request).chain(tail) {
            let (column, key) = (&self.columns[at], fold(self.words[at].open));
            let is_seconds = column.all(|text| text.contains('.') && text.parse::<f64>().is_ok());
            let name = match key.as_str() {
                _ if column.all(|text| text.starts_with("bytes ")) => "sent_http_content_range",
                _ if column.all(|text| text.starts_with("bytes=")) => "http_range",
                _ if column.all(|text| {
                    ["max-age=", "no-store", "no-cache", "private"]
                        .iter()
                        .any(|word| text.contains(word))
                        && !text.contains('/')
                }) =>
                {
                    "sent_http_cache_control"
                }
                _ if mostly(column.filled(), |text| CacheStatus::of(text).is_some()) => {
                    "upstream_cache_status"
                }
                "" | "rt" | "requesttime" if is_seconds => "request_time",
                key if names(Field::Site).contains(&key) => "site",
                _ => continue,
            };
            self.names[at] = Some(name).filter(|_| !self.names.contains(&Some(name)));
        }
    }

    /// Each way in which the user and the host may be read. `None` if nothing looks like a client.
    fn readings(&self) -> Option<Vec<Reading>> {
        let (columns, front) = (&self.columns, self.time);
        let head = Vec::from_iter((0..self.request).filter(|&at| self.names[at].is_none()));
        let mut clients = Vec::from_iter(
            head.iter()
                .copied()
                .filter(|&at| columns[at].is_addresses()),
        );
        let servers = Vec::from_iter(
            clients
                .iter()
                .copied()
                .filter(|&at| clients.len() > 1 && columns[at].has_a_servers_port()),
        );
        if servers.len() < clients.len() {
            clients.retain(|at| !servers.contains(at));
        }
        // A client may also be logged by its name, or by a hash.
        let is_common = front >= 3 && columns[1].is_blank() && !clients.contains(&2);
        match front {
            _ if is_common
                && !clients.contains(&0)
                && (clients.is_empty() || !columns[0].is_blank()) =>
            {
                clients.insert(0, 0)
            }
            _ if !clients.is_empty() => {}
            3 => clients.push(0),
            4.. if columns[2].is_blank() && columns[0].all(looks::is_label) => clients.push(1),
            _ => return None,
        }
        let mut readings = Vec::new();
        for mut reading in self.users_among(clients) {
            let (user, is_free) = (reading[0].0, |at: &usize| {
                !reading.iter().any(|(taken, _)| taken == at)
            });
            // The last word before the time is an account's name, which may have dots too.
            let is_host = |at: &usize| match *at {
                at if at + 1 == front && front >= 3 && at > user => false,
                at if servers.contains(&at) => at < 2,
                0 if (front, user) == (4, 1) => {
                    columns[0].all(looks::is_label) || columns[0].is_hosts()
                }
                1 if (front, user) == (3, 0) && columns[1].is_addresses() => true,
                at => columns[at].is_hosts(),
            };
            let mut hosts = Vec::from_iter(head.iter().copied().filter(is_free).filter(is_host));
            hosts.dedup_by_key(|at| &columns[*at].0);
            // Names with neither a dot nor a port may be those of sites, or of the machines that serve one site.
            let may_be_machines = hosts == [0]
                && columns[0].variety() > 1
                && !columns[0].is_hosts()
                && !columns[0].has_a_servers_port();
            let in_tail = Vec::from_iter(self.tail().filter(|&at| {
                self.names[at].is_none()
                    && columns[at].is_hosts()
                    && (fold(self.words[at].open) == "host" || !columns[at].is_numbered())
            }));
            if hosts.is_empty()
                && in_tail
                    .iter()
                    .all(|&at| columns[at].0 == columns[in_tail[0]].0)
            {
                hosts.extend(in_tail.first());
            }
            let is_forwarded = |&at: &usize| {
                columns[at].is_addresses()
                    && columns[at].variety() >= 2 * columns[user].variety()
                    && (columns[user].all(looks::is_private) || !columns[at].all(looks::is_private))
                    && !columns[at].has_a_servers_port()
            };
            if reading.len() == 1 {
                reading.extend(self.tail().find(is_forwarded).map(|at| (at, FORWARDED_FOR)));
            }
            readings.extend(hosts.iter().map(|&at| {
                [
                    &reading[..],
                    &[(at, if at == 0 { "http_host" } else { "host" })],
                ]
                .concat()
            }));
            if hosts.is_empty() || may_be_machines {
                readings.push(reading);
            }
        }
        Some(readings)
    }

    /// Behind a balancer, one address is the client's and another the balancer's. The client's comes first in each reading.
    fn users_among(&self, mut clients: Vec<usize>) -> Vec<Reading> {
        let columns = &self.columns;
        clients.dedup_by_key(|at| &columns[*at].0);
        // lighttpd logs the host there, which is an address if that is what the client asked for.
        if self.time == 3
            && clients == [0, 1]
            && columns[1].variety() < 2 * columns[0].variety()
            && !columns[1].0.iter().any(|text| text.contains(','))
        {
            return vec![vec![(0, CLIENT)]];
        }
        let (headers, peers): (Vec<usize>, Vec<usize>) =
            clients.iter().partition(|&&at| columns[at].is_a_header());
        // Where no proxy has named a client, a blank stands before the peer.
        let blank = (self.time == 4 && clients == [1] && columns[0].is_blank()).then_some(0);
        if let (Some(header), Some(&peer)) = (headers.first().copied().or(blank), peers.first()) {
            return vec![vec![(peer, CLIENT), (header, FORWARDED_FOR)]];
        }
        clients.sort_by_key(|&at| Reverse(columns[at].variety()));
        let is_likely = |&at: &usize| 2 * columns[at].variety() > columns[clients[0]].variety();
        clients
            .iter()
            .copied()
            .filter(is_likely)
            .map(|at| vec![(at, CLIENT)])
            .collect()
    }

    /// A Common log's second field is always `-`. If it is not, the line is in another format.
    fn is_literal(&self, at: usize) -> bool {
        at > 0
            && at + 1 < self.time
            && self.columns[at].is_blank()
            && self.words[at].open.is_empty()
    }

    fn spelt(&self, reading: &Reading) -> String {
        let word = |(at, word): (usize, &Word)| {
            let named = reading
                .iter()
                .find(|(position, _)| *position == at)
                .map(|(_, name)| *name)
                .or(self.names[at]);
            let variable = match named {
                Some(name) => format!("${name}"),
                None if self.is_literal(at) => "-".to_owned(),
                None if at + 1 == self.time => "$remote_user".to_owned(),
                None => format!("$field_{}", at + 1),
            };
            [
                if word.is_after_space { " " } else { "" },
                word.open,
                &variable,
                word.close,
            ]
            .concat()
        };
        self.words.iter().enumerate().map(word).collect()
    }
}

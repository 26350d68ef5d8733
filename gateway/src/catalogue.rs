//! The stored answers of each URL, and the fetches that are under way for it.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::Arc;

use http::StatusCode;
use lru::LruCache;
use tailcast_model::{ObjectId, ObjectPath};
use tokio::sync::watch;

use crate::lookup::Ask;
use crate::stored::{Stored, Version};

/// Beyond this many answers for one URL, the oldest is purged.
const MOST_VARIANTS: usize = 32;
const MOST_PERSONAL: NonZeroUsize = NonZeroUsize::new(4_096).unwrap();
/// Surrogates number slices downwards from the highest number that an object can have.
const MOST_EVER: u32 = u32::MAX - (1 << 28);

pub struct Catalogue {
    /// By [`ObjectPath::key`], so that a purge finds every spelling.
    urls: LruCache<String, Url>,
    /// A URL with no answer left counts as one.
    answers: usize,
    /// `serve.objects`.
    most_answers: usize,
    fetches: HashMap<String, Vec<Fetch>>,
    fetches_begun: u64,
    /// The URLs whose latest answer was for one client alone, and whether that was anonymous.
    personal: LruCache<String, bool>,
    objects: u32,
    has_forgotten: bool,
}

struct Url {
    /// The newest first.
    answers: Vec<Arc<Stored>>,
    /// The number in the name of its latest object.
    versions: u32,
}

/// A request to the origin whose answer may be stored. A purge removes it, and that answer is then not stored.
struct Fetch {
    number: u64,
    ask: Ask,
    ending: watch::Sender<Ending>,
}

/// What the requests that wait for a fetch learn of it.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// Its answer is stored, or a purge has overtaken it.
    LookAgain,
    /// It had an answer with this status for its own client alone, or none.
    Unshared(Option<StatusCode>),
}

impl Catalogue {
    pub fn new(most_answers: usize) -> Self {
        Self {
            urls: LruCache::unbounded(),
            answers: 0,
            most_answers,
            fetches: HashMap::new(),
            fetches_begun: 0,
            personal: LruCache::new(MOST_PERSONAL),
            objects: 0,
            has_forgotten: false,
        }
    }

    /// The newest answer that is for this request, fresh or not.
    pub fn find(&mut self, ask: &Ask) -> Option<Arc<Stored>> {
        let mut answers = self.urls.get(&*ask.path.key())?.answers.iter();
        answers
            .find(|stored| stored.path == ask.path && stored.terms.are_for(&ask.headers))
            .cloned()
    }

    pub fn answers_for(&self, path: &ObjectPath) -> &[Arc<Stored>] {
        self.urls.peek(&*path.key()).map_or(&[], |url| &url.answers)
    }

    /// A fetch whose answer is likely to be for this request too.
    pub fn fetch_for(&self, ask: &Ask) -> Option<watch::Receiver<Ending>> {
        let personal = self.personal.peek(&*ask.path.key());
        if personal.is_some_and(|&was_anonymous| was_anonymous || !ask.is_anonymous) {
            return None;
        }
        let latest = self.answers_for(&ask.path).first();
        let is_alike = |fetch: &&Fetch| {
            fetch.ask.path == ask.path
                && (fetch.ask.is_anonymous || !ask.is_anonymous)
                && latest.is_none_or(|stored| {
                    stored
                        .terms
                        .selector()
                        .equates(&fetch.ask.headers, &ask.headers)
                })
        };
        let fetch = self.fetches.get(&*ask.path.key())?.iter().find(is_alike)?;
        Some(fetch.ending.subscribe())
    }

    /// Returns its number.
    pub fn begin_fetch(&mut self, ask: &Ask) -> u64 {
        self.fetches_begun += 1;
        let fetch = Fetch {
            number: self.fetches_begun,
            ask: ask.clone(),
            ending: watch::Sender::new(Ending::LookAgain),
        };
        self.fetches
            .entry(ask.path.key().into_owned())
            .or_default()
            .push(fetch);
        self.fetches_begun
    }

    /// Wakes those who wait for it. Returns false if a purge has overtaken it.
    pub fn end_fetch(&mut self, path: &ObjectPath, number: u64, ending: Ending) -> bool {
        let key = path.key();
        let Some(fetches) = self.fetches.get_mut(&*key) else {
            return false;
        };
        let ended = fetches
            .extract_if(.., |fetch| fetch.number == number)
            .next();
        if fetches.is_empty() {
            self.fetches.remove(&*key);
        }
        let Some(fetch) = ended else { return false };
        match ending {
            // An error is not noted, as the first request after it is often that of a crowd for a new segment.
            Ending::Unshared(Some(status)) if status.is_success() => {
                _ = self.personal.put(key.into_owned(), fetch.ask.is_anonymous)
            }
            Ending::Unshared(_) => {}
            Ending::LookAgain => _ = self.personal.pop(&*key),
        }
        fetch.ending.send_replace(ending);
        true
    }

    /// The answer takes the place of those that its request could have had, unless one of them is later.
    pub fn store(&mut self, ask: &Ask, stored: &Arc<Stored>) {
        let is_rival = |other: &Arc<Stored>| {
            other.path == ask.path && other.terms.selector().matches(&ask.headers)
        };
        self.change(&ask.path, |url| {
            if !url
                .answers
                .iter()
                .any(|other| is_rival(other) && other.asked_at > stored.asked_at)
            {
                url.answers.retain(|other| !is_rival(other));
                url.answers.insert(0, stored.clone());
                url.answers.truncate(MOST_VARIANTS);
            }
        });
    }

    pub fn remove(&mut self, path: &ObjectPath, stored: &Arc<Stored>) {
        self.remove_if(&path.key(), |other| Arc::ptr_eq(other, stored));
    }

    /// Removes every answer that has these bytes.
    pub fn remove_version(&mut self, version: &Arc<Version>) {
        self.remove_if(&version.path.key(), |stored| {
            stored
                .version
                .as_ref()
                .is_some_and(|other| Arc::ptr_eq(other, version))
        });
    }

    /// Returns whether the URL had an answer.
    pub fn purge(&mut self, path: &ObjectPath) -> bool {
        self.purge_key(&path.key())
    }

    /// As [`Catalogue::purge`], for a path with any query or none.
    pub fn purge_with_any_query(&mut self, path: &ObjectPath) -> bool {
        let path = path.key();
        let keys = self
            .urls
            .iter()
            .map(|(key, _)| key)
            .chain(self.fetches.keys());
        let keys = Vec::from_iter(
            keys.filter(|key| key.split('?').next() == Some(&path))
                .cloned(),
        );
        keys.iter().filter(|key| self.purge_key(key)).count() > 0
    }

    /// The number and the name of a new object, or `None` if numbers have run out.
    pub fn add_object(&mut self, path: &ObjectPath) -> Option<(ObjectId, String)> {
        let id = Some(ObjectId(self.objects)).filter(|id| id.0 < MOST_EVER)?;
        let nth = self.change(path, |url| {
            url.versions += 1;
            url.versions
        });
        self.objects += 1;
        // A path has no space in it, so these names are no other path's.
        let first_name = Some(path.as_str())
            .filter(|path| !path.is_empty())
            .unwrap_or("/");
        Some((
            id,
            if nth == 1 {
                first_name.to_owned()
            } else {
                format!("{first_name} ({nth})")
            },
        ))
    }

    /// Some of the latest paths. A query may be one user's signature, so none with a query is among them.
    pub fn sample(&self, count: usize) -> Vec<String> {
        let latest = self.urls.iter().take(count);
        let shown = latest.filter(|(key, url)| !key.contains('?') && !url.answers.is_empty());
        shown.map(|(key, _)| key.clone()).collect()
    }

    fn purge_key(&mut self, key: &str) -> bool {
        self.fetches.remove(key);
        self.remove_if(key, |_| true)
    }

    fn remove_if(&mut self, key: &str, goes: impl Fn(&Arc<Stored>) -> bool) -> bool {
        let Some(url) = self.urls.peek_mut(key) else {
            return false;
        };
        let before = url.answers.len();
        url.answers.retain(|stored| !goes(stored));
        self.answers -= before.max(1) - url.answers.len().max(1);
        url.answers.len() < before
    }

    /// Afterwards it forgets the URLs that were least recently asked for, if there are too many.
    fn change<T>(&mut self, path: &ObjectPath, change: impl FnOnce(&mut Url) -> T) -> T {
        let url = self.urls.get_or_insert_mut(path.key().into_owned(), || {
            self.answers += 1;
            // Any URL may be one that was forgotten, whose objects' names must not come again.
            Url {
                answers: Vec::new(),
                versions: if self.has_forgotten { self.objects } else { 0 },
            }
        });
        let before = url.answers.len().max(1);
        let result = change(url);
        self.answers = self.answers + url.answers.len().max(1) - before;
        while self.answers > self.most_answers
            && self.urls.len() > 1
            && let Some((_, url)) = self.urls.pop_lru()
        {
            self.answers -= url.answers.len().max(1);
            self.has_forgotten = true;
        }
        result
    }
}

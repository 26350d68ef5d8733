//! Turns each cache's log into batches of requests, on a thread of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tailcast_model::{InputError, Nanos, ObjectPath};
use tailcast_scenario::Config;
use tailcast_workload::{CacheStatus, LogReader, Logged};
use tokio::sync::mpsc;

use crate::MARK;
use crate::fleet::{Cache, Log};
use crate::follow::Follower;
use crate::syslog::Listener;

const IDLE_PAUSE: Duration = Duration::from_millis(5);
/// A reader that is this far ahead waits, and its file holds the rest.
const MOST_BATCHES: usize = 64;
/// The recent past is looked for in this much of each file's end, and in all of them together.
const MOST_RELEARNT_BYTES: u64 = 256 << 20;

/// Some lines of one cache's log.
#[derive(Default)]
#[non_exhaustive]
pub struct Batch {
    /// Its position among the caches.
    pub cache: usize,
    /// The `GET`s are demand. The `HEAD`s are none, but they may have filled the cache.
    pub logged: Vec<Logged>,
    pub lines: u64,
    pub bad_lines: u64,
    /// Why the first of those could not be read.
    pub fault: Option<String>,
}

/// The logs of all caches.
pub struct Demand {
    batches: mpsc::Receiver<Batch>,
    is_ending: Arc<AtomicBool>,
    /// The requests of the recent past in order of time, each with its cache.
    pub past: Vec<(usize, Logged)>,
    /// Sentences on logs that are not there yet.
    pub notes: Vec<String>,
}

enum Input {
    File(Follower),
    Syslog(Listener),
}

struct Reader {
    cache: Cache,
    position: usize,
    lines: LogReader<'static>,
    /// That of the `Host` header, as a log would have it.
    host: Option<String>,
}

impl Demand {
    /// The past is read back to the time `since`, if that is given.
    pub fn open(
        caches: &[Cache],
        config: &Config,
        since: Option<Nanos>,
    ) -> Result<Self, InputError> {
        // The threads read by it for as long as the process lives.
        let config: &Config = Box::leak(config.clone().into());
        let (sender, batches) = mpsc::channel(MOST_BATCHES);
        let mut demand = Self {
            batches,
            is_ending: Arc::default(),
            past: Vec::new(),
            notes: Vec::new(),
        };
        for (position, cache) in caches.iter().enumerate() {
            let host = cache
                .host
                .as_ref()
                .and_then(|host| host.to_str().ok()?.parse::<http::uri::Authority>().ok());
            let mut reader = Reader {
                cache: cache.clone(),
                position,
                lines: LogReader::new(config)?,
                host: host.map(|host| host.host().to_ascii_lowercase()),
            };
            let mut input = demand.input_of(
                &mut reader,
                since.map(|since| (since, MOST_RELEARNT_BYTES / caches.len() as u64)),
            )?;
            let (sender, is_ending) = (sender.clone(), demand.is_ending.clone());
            std::thread::spawn(move || {
                loop {
                    // Read first, so that the last poll finds all that was logged before the end.
                    let is_last = is_ending.load(Ordering::Relaxed);
                    match reader
                        .poll(&mut input)
                        .map(|batch| sender.blocking_send(batch))
                    {
                        Some(Ok(())) => {}
                        None if !is_last => std::thread::sleep(IDLE_PAUSE),
                        _ => break,
                    }
                }
            });
        }
        demand.past.sort_by_key(|(_, logged)| logged.time);
        Ok(demand)
    }

    /// `None` once the logs have been read to their ends after [`Demand::end`]. It is safe to cancel.
    pub async fn next(&mut self) -> Option<Batch> {
        self.batches.recv().await
    }

    pub fn end(&self) {
        self.is_ending.store(true, Ordering::Relaxed);
    }

    /// `past` is the time from which to relearn, and how many bytes back to look for it.
    fn input_of(
        &mut self,
        reader: &mut Reader,
        past: Option<(Nanos, u64)>,
    ) -> Result<Input, InputError> {
        let path = match reader.cache.log.clone() {
            Log::File(path) => path,
            Log::Syslog(address, senders) => {
                let refusal = |error| {
                    InputError::new(
                        format!(
                            "cannot listen for the syslog of {} on {address}: {error}",
                            reader.cache.name
                        ),
                        "choose another address",
                    )
                };
                return Listener::bind(address, &senders)
                    .map(Input::Syslog)
                    .map_err(refusal);
            }
        };
        let refusal = |error| {
            InputError::new(
                format!("cannot follow the log: {error}"),
                "check its path, and that this user may read it",
            )
            .in_file(&path)
        };
        let follower = Follower::new(&path, past.map_or(0, |(_, back)| back)).map_err(refusal)?;
        if !follower.has_file() {
            self.notes.push(format!(
                "{} does not exist yet. It is read once it does.",
                path.display()
            ));
        }
        follower
            .head()
            .split(|&byte| byte == b'\n')
            .for_each(|line| reader.take(line, &mut Batch::default()));
        let mut input = Input::File(follower);
        if let Some((since, _)) = past {
            reader.lines.read_times(true);
            while let Some(batch) = reader.poll(&mut input) {
                let recent = batch
                    .logged
                    .into_iter()
                    .filter(|logged| !logged.is_head && logged.time >= Some(since));
                self.past
                    .extend(recent.map(|logged| (reader.position, logged)));
            }
            reader.lines.read_times(false);
        }
        Ok(input)
    }
}

impl Reader {
    fn poll(&mut self, input: &mut Input) -> Option<Batch> {
        let mut batch = Batch {
            cache: self.position,
            ..Batch::default()
        };
        let take = &mut |line: &[u8]| self.take(line, &mut batch);
        let has_news = match input {
            Input::File(follower) => follower.poll(take),
            Input::Syslog(listener) => listener.poll(take),
        };
        has_news.then_some(batch)
    }

    fn take(&mut self, line: &[u8], batch: &mut Batch) {
        batch.lines += 1;
        let line = String::from_utf8_lossy(line);
        let fault = match self.lines.read(&line) {
            Ok(Some(logged)) if self.is_of_use(&logged, &line) => {
                match ObjectPath::of_target(&logged.target) {
                    Ok(path) => {
                        let mut logged = logged;
                        logged.target.replace_range(1.., path.as_str());
                        return batch.logged.push(logged);
                    }
                    Err(bad) => bad.to_string(),
                }
            }
            Ok(_) => return,
            Err(error) => error.cause,
        };
        batch.bad_lines += 1;
        batch.fault.get_or_insert(fault);
    }

    fn is_of_use(&self, logged: &Logged, line: &str) -> bool {
        let is_from_fleet = || {
            logged
                .client
                .is_some_and(|client| self.cache.skipped_clients.contains(&client))
        };
        logged.status != Some(CacheStatus::Passed)
            && self.cache.has_path(&logged.target)
            && (self.host.is_none() || logged.host.is_none() || self.host == logged.host)
            && (logged.is_head || !(line.contains(MARK) || is_from_fleet()))
    }
}

//! Writes `copies.csv` when a run ends, as only then is it known which copies were never used.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_model::{
    Fact, FactKind, Host, Nanos, Network, ObjectId, Outcome, SurrogateId, Workload, format_seconds,
    text_cell,
};

use crate::{CopyRecord, RequestRecord};

const HEADER: &str = "time,site,surrogate,object,source,bytes,used\n";
const BYTES_PER_WRITE: usize = 1 << 16;

/// Tells one copy from the others. The rows are sorted by it, so that they come out the same in
/// whatever order the copies ended.
type CopyKey = (Nanos, SurrogateId, ObjectId);

/// The same order as the key's own, in one comparison.
#[inline]
fn rank((time, surrogate, object): CopyKey) -> i128 {
    i128::from(time) << 64 | i128::from(surrogate.0) << 32 | i128::from(object.0)
}

struct Row {
    key: CopyKey,
    /// The number of the host.
    source: u32,
    /// It only kept what a request was already pulling.
    has_joined: bool,
    bytes: u64,
}

/// The copies that a run has made, and which of them a request has used.
pub struct CopyLog<'a> {
    workload: &'a Workload,
    network: &'a Network,
    path: PathBuf,
    copies: Vec<Row>,
    /// Kept apart, as a request that joins a copy may end before it.
    used: Vec<CopyKey>,
}

impl<'a> CopyLog<'a> {
    pub fn new(run_folder: &Path, workload: &'a Workload, network: &'a Network) -> Self {
        Self {
            workload,
            network,
            path: run_folder.join("copies.csv"),
            copies: Vec::new(),
            used: Vec::new(),
        }
    }

    #[inline]
    pub fn add_copy(&mut self, copy: &CopyRecord) {
        self.copies.push(Row {
            key: (copy.time, copy.surrogate, copy.object),
            source: copy.served.source.number(),
            has_joined: copy.served.outcome == Outcome::Joined,
            bytes: copy.bytes,
        });
    }

    pub fn add_request(&mut self, record: &RequestRecord) {
        if let Ok(done) = &record.result
            && let Some(copied_at) = done.served.first_use_of_copy
        {
            let object = self.workload.requests[record.index].object;
            self.used.push((copied_at, record.surrogate, object));
        }
    }

    /// A copy to a shield may be used by another surrogate's pull, of which only a fact tells.
    pub fn add_fact(&mut self, Fact { occasion, kind, .. }: Fact) {
        if let FactKind::UsedCopy { ordered_at, .. } = kind {
            self.used
                .push((ordered_at, occasion.surrogate, occasion.object));
        }
    }

    /// Leaves no file if it fails, as a part of one would pass for the whole.
    pub fn finish(mut self) -> anyhow::Result<()> {
        let written = self.write();
        if written.is_err() {
            let _ = std::fs::remove_file(&self.path);
        }
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// A policy may make millions of copies, many at a time, so each cell is put into words only once.
    fn write(&mut self) -> io::Result<()> {
        let (workload, network) = (self.workload, self.network);
        sort_nearly_sorted(&mut self.copies);
        self.used.sort_unstable();
        let mut used = self.used.iter().peekable();
        let names = Vec::from_iter(network.hosts().map(|host| cell(network.name_of(host))));
        let place = |host: Host| {
            cell(&network.sites[network.site_of(host).index()].name) + &names[host.index()]
        };
        let places = Vec::from_iter(network.hosts().map(place));
        let (mut time, mut object, mut bytes) =
            (Latest::default(), Latest::default(), Latest::default());

        let (mut file, mut text) = (File::create(&self.path)?, String::from(HEADER));
        for row in &self.copies {
            // A use has no copy to match if the run was stopped before that copy had ended.
            while used.next_if(|&&earlier| earlier < row.key).is_some() {}
            let is_used = used.next_if_eq(&&row.key).is_some() || row.has_joined;
            let (at, surrogate, id) = row.key;
            text += time.of(at, |at| format_seconds(at) + ",");
            text += &places[Host::Surrogate(surrogate).index()];
            text += object.of(id, |id| cell(workload.object_names.get(id.index())));
            text += &names[row.source as usize];
            text += bytes.of(row.bytes, |bytes| format!("{bytes},"));
            text += if is_used { "true\n" } else { "false\n" };
            if text.len() >= BYTES_PER_WRITE {
                file.write_all(text.as_bytes())?;
                text.clear();
            }
        }
        file.write_all(text.as_bytes())
    }
}

/// Copies end in nearly the order of their times, so each block is sorted while it is in the processor's
/// cache, and little is left to merge.
fn sort_nearly_sorted(copies: &mut [Row]) {
    for block in copies.chunks_mut(1 << 10) {
        block.sort_by_key(|row| rank(row.key));
    }
    copies.sort_by_key(|row| rank(row.key));
}

/// A user's text as a CSV cell, with the comma after it.
fn cell(text: &str) -> String {
    let text = text_cell(text);
    match text.contains([',', '"', '\n', '\r']) {
        true => format!("\"{}\",", text.replace('"', "\"\"")),
        false => format!("{text},"),
    }
}

/// The words for the value that a column had in the row before.
#[derive(Default)]
struct Latest<T>(Option<T>, String);

impl<T: Copy + PartialEq> Latest<T> {
    #[inline]
    fn of(&mut self, value: T, words: impl FnOnce(T) -> String) -> &str {
        if self.0.replace(value) != Some(value) {
            self.1 = words(value);
        }
        &self.1
    }
}

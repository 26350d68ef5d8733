//! Writes `copies.csv` when a run ends, as only then is it known which copies were never used.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_model::{
    Host, Nanos, Network, ObjectId, Outcome, SurrogateId, Workload, format_seconds, text_cell,
};

use crate::{CopyRecord, RequestRecord};

const COLUMNS: [&str; 7] = [
    "time",
    "site",
    "surrogate",
    "object",
    "source",
    "bytes",
    "used",
];

/// Tells one copy from the others. The rows are sorted by it, so that they come out the same in
/// whatever order the copies ended.
type CopyKey = (Nanos, SurrogateId, ObjectId);

/// The copies that a run has made, and which of them a request has used.
pub struct CopyLog<'a> {
    workload: &'a Workload,
    network: &'a Network,
    path: PathBuf,
    copies: Vec<(CopyKey, Host, Outcome)>,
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

    pub fn add_copy(&mut self, copy: &CopyRecord) {
        let key = (copy.time, copy.surrogate, copy.object);
        self.copies
            .push((key, copy.served.source, copy.served.outcome));
    }

    pub fn add_request(&mut self, record: &RequestRecord) {
        if let Ok(done) = &record.result
            && let Some(copied_at) = done.served.first_use_of_copy
        {
            let object = self.workload.requests[record.index].object;
            self.used.push((copied_at, record.surrogate, object));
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

    fn write(&mut self) -> csv::Result<()> {
        let (workload, network) = (self.workload, self.network);
        self.copies.sort_by_key(|&(key, ..)| key);
        self.used.sort_unstable();
        let mut used = self.used.iter().peekable();

        let mut file = csv::Writer::from_writer(File::create(&self.path)?);
        file.write_record(COLUMNS)?;
        for &(key, source, outcome) in &self.copies {
            // A use has no copy to match if the run was stopped before that copy had ended.
            while used.next_if(|&&earlier| earlier < key).is_some() {}
            let is_used = used.next_if_eq(&&key).is_some();
            let (time, surrogate, object) = key;
            let (bytes, is_used) = match outcome {
                // It only kept what a request was already pulling.
                Outcome::Joined => (0, true),
                _ => (workload.objects[object.index()].size, is_used),
            };
            let surrogate = Host::Surrogate(surrogate);
            let row: [&str; COLUMNS.len()] = [
                &format_seconds(time),
                &text_cell(&network.sites[network.site_of(surrogate).index()].name),
                &text_cell(network.name_of(surrogate)),
                &text_cell(workload.object_names.get(object.index())),
                &text_cell(network.name_of(source)),
                &bytes.to_string(),
                if is_used { "true" } else { "false" },
            ];
            file.write_record(row)?;
        }
        Ok(file.flush()?)
    }
}

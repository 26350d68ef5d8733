//! The running totals that the live page and `/metrics` show.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard};

use serde::Serialize;
use tailcast_ledger::{Bill, Completion, Cost, Layer, Warming};
use tailcast_model::{
    DirectoryUse, Fact, FactKind, Host, Nanos, ObjectId, Outcome, SECOND, SiteId,
};

/// The upper bounds of the histogram of response times, in seconds.
pub const BUCKETS: [f64; 12] = [
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0,
];
const LATEST_COPIES: usize = 200;

/// What has happened since serving began. The gateway and the controller both add to it.
pub struct Board(Mutex<Totals>);

#[derive(Default, Serialize)]
pub struct Totals {
    pub sites: Vec<SiteTotals>,
    /// How many responses fall in each of `BUCKETS` and not in the one before.
    #[serde(skip)]
    pub responses: [u64; BUCKETS.len()],
    pub delivered_bytes: u64,
    /// The pulls, copies and relayed responses from the origin that have ended, with whatever they had brought.
    pub origin_bytes: u64,
    /// What shields have answered for other surrogates, once they have answered anything.
    pub shields: Option<Layer>,
    pub expired: u64,
    /// Where there are prices: the bill, and the time of the trace at which serving began.
    #[serde(skip)]
    bill: Option<(Bill, Nanos)>,
    /// Answers that no cache may keep.
    pub passed: u64,
    pub refused: u64,
    /// Responses that waited for a 304, and those that were served stale.
    pub revalidated: u64,
    pub stale: u64,
    pub copies: u64,
    pub copied_bytes: u64,
    pub latest_copies: VecDeque<CopyMade>,
    /// Copies that were refused, or that failed.
    pub unmade_copies: u64,
    /// By object: how many of those it has had, and why the latest was not made.
    #[serde(skip)]
    unmade_by_object: HashMap<ObjectId, (u64, String)>,
    pub evictions: u64,
    pub directory: DirectoryUse,
    pub lost_surrogates: u64,
    /// Only under `tailcast warm`.
    #[serde(skip)]
    pub warming: Option<Warming>,
}

#[derive(Clone, Default, Serialize)]
pub struct SiteTotals {
    pub hits: u64,
    pub joined: u64,
    pub misses: u64,
    pub failed: u64,
    /// The sum of the response times, failures left out.
    pub wait_s: f64,
}

#[derive(Serialize)]
pub struct CopyMade {
    /// From 1.
    number: u64,
    object: String,
    from: SiteId,
    to: SiteId,
    bytes: u64,
}

impl Totals {
    /// The cost so far, where there are prices. Serving began `elapsed` ago.
    pub fn cost(&self, elapsed: Nanos) -> Option<Cost> {
        self.bill
            .as_ref()
            .map(|(bill, zero)| bill.cost(zero + elapsed))
    }
}

impl Board {
    pub(crate) fn new(sites: usize) -> Self {
        Self(Mutex::new(Totals {
            sites: vec![SiteTotals::default(); sites],
            ..Totals::default()
        }))
    }

    pub fn add_copy(&self, object: &str, from: SiteId, to: SiteId, bytes: u64) {
        let totals = &mut *self.totals();
        (totals.copies, totals.copied_bytes) = (totals.copies + 1, totals.copied_bytes + bytes);
        totals.latest_copies.truncate(LATEST_COPIES - 1);
        totals.latest_copies.push_front(CopyMade {
            number: totals.copies,
            // A query may be one user's signature, and anybody can see the live page.
            object: object.split('?').next().unwrap_or(object).to_owned(),
            from,
            to,
            bytes,
        });
    }

    pub fn add_unmade_copy(&self, object: ObjectId, why: String) {
        let totals = &mut *self.totals();
        totals.unmade_copies += 1;
        let (count, latest) = totals.unmade_by_object.entry(object).or_default();
        (*count, *latest) = (*count + 1, why);
    }

    /// How many copies of the object were not made, and why the latest of them was not.
    pub(crate) fn unmade_copies(&self, object: ObjectId) -> (u64, String) {
        self.totals()
            .unmade_by_object
            .get(&object)
            .cloned()
            .unwrap_or_default()
    }

    pub fn forget(&self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.totals()
            .unmade_by_object
            .retain(|&object, _| !is_gone(object));
    }

    pub fn open_bill(&self, bill: Bill, zero: Nanos) {
        self.totals().bill = Some((bill, zero));
    }

    pub fn add_fact(&self, fact: Fact) {
        let totals = &mut *self.totals();
        totals.expired += u64::from(fact.kind == FactKind::Expired);
        totals
            .bill
            .iter_mut()
            .for_each(|(bill, _)| bill.add_fact(fact));
        if let Some(pull) = fact.kind.pull() {
            totals.origin_bytes += if pull.source == Host::Origin {
                pull.bytes
            } else {
                0
            };
            if let Some(outcome) = pull.at_shield {
                totals
                    .shields
                    .get_or_insert_default()
                    .add(outcome, pull.bytes);
            }
        }
    }

    /// Takes the bytes that a server has sent for a request that came at this time of the trace.
    pub fn add_delivery(&self, time: Nanos, sender: Host, bytes: u64) {
        let totals = &mut *self.totals();
        totals.origin_bytes += if sender == Host::Origin { bytes } else { 0 };
        totals
            .bill
            .iter_mut()
            .for_each(|(bill, _)| bill.add_delivery(time, sender, bytes));
    }

    pub fn note_warming(&self, warming: Warming) {
        self.totals().warming = Some(warming);
    }

    pub fn add_eviction(&self) {
        self.totals().evictions += 1;
    }

    pub fn add_lost_surrogate(&self) {
        self.totals().lost_surrogates += 1;
    }

    pub fn note_directory(&self, directory: DirectoryUse) {
        self.totals().directory = directory;
    }

    /// `done` is `None` for a failure.
    pub fn add_request(&self, site: SiteId, done: Option<&Completion>, bytes: u64) {
        let totals = &mut *self.totals();
        totals.delivered_bytes += bytes;
        let site = &mut totals.sites[site.index()];
        *match done.map(|done| done.served.outcome) {
            Some(Outcome::Hit) => &mut site.hits,
            Some(Outcome::Joined) => &mut site.joined,
            Some(Outcome::Miss | Outcome::Peer) => &mut site.misses,
            None => &mut site.failed,
        } += 1;
        if let Some(done) = done {
            let seconds = done.response as f64 / SECOND as f64;
            site.wait_s += seconds;
            if let Some(bucket) = totals
                .responses
                .get_mut(BUCKETS.partition_point(|&bound| bound < seconds))
            {
                *bucket += 1;
            }
        }
    }

    pub(crate) fn add_passed(&self) {
        self.totals().passed += 1;
    }

    pub(crate) fn add_revalidated(&self) {
        self.totals().revalidated += 1;
    }

    pub(crate) fn add_stale(&self) {
        self.totals().stale += 1;
    }

    pub(crate) fn add_refusal(&self) {
        self.totals().refused += 1;
    }

    pub(crate) fn totals(&self) -> MutexGuard<'_, Totals> {
        crate::lock(&self.0)
    }
}

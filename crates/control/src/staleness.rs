//! Counts the directory's answers that later reports prove wrong.

use rustc_hash::FxHashMap;
use tailcast_model::{DirectoryUse, Host, Nanos, Network, ObjectId, Slice, SurrogateId};

/// An answer is remembered for at least this many further ones. Reports lag far less.
const GENERATION: usize = 1 << 14;

/// One answer of the directory. Times are on the run's timeline.
#[derive(Clone, Copy, Debug)]
pub struct Lookup {
    pub object: ObjectId,
    pub asker: SurrogateId,
    pub at: Nanos,
    /// The source that it named; the asker itself where it said that a copy was needless.
    pub named: Host,
}

/// Compares each [`Lookup`] with what surrogates report afterwards.
#[derive(Default)]
pub struct Staleness {
    counts: DirectoryUse,
    /// The answers not yet proved wrong, newer and older.
    recent: [FxHashMap<Slice, Vec<Lookup>>; 2],
}

impl Staleness {
    pub fn answered(&mut self, lookup: Lookup) {
        self.answered_for(0, lookup);
    }

    /// As [`Staleness::answered`], about the slice at `index` of its object.
    pub fn answered_for(&mut self, index: u32, lookup: Lookup) {
        self.counts.lookups += 1;
        if (self.counts.lookups as usize).is_multiple_of(GENERATION) {
            self.recent.swap(0, 1);
            self.recent[0].clear();
        }
        self.recent[0]
            .entry(Slice::new(lookup.object, index))
            .or_default()
            .push(lookup);
    }

    /// `holder` had the whole object from `complete_at` on.
    pub fn stored(
        &mut self,
        network: &Network,
        object: ObjectId,
        holder: SurrogateId,
        complete_at: Nanos,
    ) {
        self.stored_where(network, object.into(), holder, complete_at, |_| false);
    }

    /// As [`Staleness::stored`], where `origin_goes_first` says which askers prefer the origin to `holder`.
    pub fn stored_where(
        &mut self,
        network: &Network,
        slice: Slice,
        holder: SurrogateId,
        complete_at: Nanos,
        origin_goes_first: impl Fn(SurrogateId) -> bool,
    ) {
        self.counts.missed_closer += self.disprove(slice, |lookup| {
            let closeness = |host| network.path(lookup.asker, host).closeness;
            let is_closer = match lookup.named {
                Host::Origin => !origin_goes_first(lookup.asker),
                Host::Surrogate(named) if named == lookup.asker => false,
                named => closeness(Host::Surrogate(holder)) < closeness(named),
            };
            complete_at <= lookup.at && holder != lookup.asker && is_closer
        });
    }

    /// `holder` gave the object up at `at`.
    pub fn evicted(&mut self, object: ObjectId, holder: SurrogateId, at: Nanos) {
        self.evicted_slice(object.into(), holder, at);
    }

    pub fn evicted_slice(&mut self, slice: Slice, holder: SurrogateId, at: Nanos) {
        self.counts.named_gone += self.disprove(slice, |lookup| {
            lookup.named == Host::Surrogate(holder) && at < lookup.at
        });
    }

    /// The pull that `asker` began at `began` had to be supplied by `supplier`.
    pub fn supplied(&mut self, object: ObjectId, asker: SurrogateId, began: Nanos, supplier: Host) {
        self.supplied_slice(object.into(), asker, began, supplier);
    }

    pub fn supplied_slice(
        &mut self,
        slice: Slice,
        asker: SurrogateId,
        began: Nanos,
        supplier: Host,
    ) {
        self.counts.named_gone += self.disprove(slice, |lookup| {
            let named_another = lookup.named != supplier && lookup.named != Host::Surrogate(asker);
            (lookup.asker, lookup.at) == (asker, began) && named_another
        });
    }

    pub fn counts(&self) -> DirectoryUse {
        self.counts
    }

    /// Forgets those that are wrong, so that none counts twice, and returns their number.
    fn disprove(&mut self, slice: Slice, is_wrong: impl Fn(&Lookup) -> bool) -> u64 {
        let lists = self
            .recent
            .iter_mut()
            .filter_map(|lookups| lookups.get_mut(&slice));
        lists
            .map(|list| list.extract_if(.., |lookup| is_wrong(lookup)).count() as u64)
            .sum()
    }
}

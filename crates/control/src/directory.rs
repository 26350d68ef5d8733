use rustc_hash::FxHashMap;
use tailcast_link::LinkFaults;
use tailcast_model::{
    ByObject, GroupId, Host, Nanos, Network, Object, ObjectId, Slice, SurrogateId,
};

/// Each with when it has the whole slice.
type Holders = Vec<(SurrogateId, Nanos)>;

/// Which surrogates hold each slice, from when until when, and which are known to be out.
pub struct Directory {
    /// By object, the holders of its first slice.
    holders: ByObject<Holders>,
    /// Only the later slices that somebody holds are listed, as a catalogue may have billions.
    later_holders: FxHashMap<ObjectId, FxHashMap<u32, Holders>>,
    /// Only the entries that expire are listed.
    expiries: FxHashMap<(Slice, SurrogateId), Nanos>,
    /// By surrogate. Empty while none has any, which spares most runs the look.
    outages: Vec<LinkFaults>,
    detection: Nanos,
}

impl Directory {
    /// It starts with so many `objects`. `outages` are the scripted ones, by surrogate, which it notices after `detection`.
    pub fn new(objects: usize, outages: Vec<LinkFaults>, detection: Nanos) -> Self {
        Self {
            holders: ByObject::new(objects),
            later_holders: FxHashMap::default(),
            expiries: FxHashMap::default(),
            outages,
            detection,
        }
    }

    pub fn add(
        &mut self,
        slice: Slice,
        holder: SurrogateId,
        complete_at: Nanos,
        expires_at: Option<Nanos>,
    ) {
        let Slice { object, index, .. } = slice;
        let holders = if index > 0 {
            self.later_holders
                .entry(object)
                .or_default()
                .entry(index)
                .or_default()
        } else {
            self.holders.entry(object)
        };
        holders.push((holder, complete_at));
        if let Some(expires_at) = expires_at {
            self.expiries.insert((slice, holder), expires_at);
        }
    }

    pub fn remove(&mut self, slice: Slice, holder: SurrogateId) {
        let Some(position) = self
            .holders_of(slice)
            .iter()
            .position(|(id, _)| *id == holder)
        else {
            return;
        };
        if !self.expiries.is_empty() {
            self.expiries.remove(&(slice, holder));
        }
        if slice.index == 0 {
            self.holders.entry(slice.object).swap_remove(position);
        } else if let Some(slices) = self.later_holders.get_mut(&slice.object)
            && let Some(holders) = slices.get_mut(&slice.index)
        {
            holders.swap_remove(position);
            if holders.is_empty() {
                slices.remove(&slice.index);
            }
        }
    }

    #[inline]
    fn holders_of(&self, Slice { object, index, .. }: Slice) -> &[(SurrogateId, Nanos)] {
        let holders = match index {
            0 => self.holders.get(object),
            _ => self
                .later_holders
                .get(&object)
                .and_then(|slices| slices.get(&index)),
        };
        holders.map_or(&[], Vec::as_slice)
    }

    /// The surrogates that hold any slice of the object, expired or not, each once.
    pub fn holders_of_any(&self, object: ObjectId) -> Vec<SurrogateId> {
        let later = self
            .later_holders
            .get(&object)
            .into_iter()
            .flat_map(|slices| slices.values().flatten());
        let mut all = Vec::from_iter(
            self.holders_of(object.into())
                .iter()
                .chain(later)
                .map(|&(id, _)| id),
        );
        all.sort_unstable();
        all.dedup();
        all
    }

    /// Whether the surrogate has the slice, or will once its last chunk is in, and it is fresh at `now`.
    pub fn holds(&self, slice: Slice, surrogate: SurrogateId, now: Nanos) -> bool {
        self.holders_of(slice)
            .iter()
            .any(|&(holder, _)| holder == surrogate)
            && self.is_fresh(slice, surrogate, now)
    }

    #[inline]
    fn is_fresh(&self, slice: Slice, holder: SurrogateId, now: Nanos) -> bool {
        self.expiries.is_empty()
            || self
                .expiries
                .get(&(slice, holder))
                .is_none_or(|&expires_at| now <= expires_at)
    }

    /// Forgets what some surrogates hold. `goes` is asked of each entry.
    pub fn remove_all(&mut self, goes: impl Fn(ObjectId, SurrogateId) -> bool) {
        let later = self.later_holders.iter_mut().flat_map(|(&object, slices)| {
            slices.values_mut().map(move |holders| (object, holders))
        });
        for (object, holders) in self.holders.iter_mut().chain(later) {
            holders.retain(|&(holder, _)| !goes(object, holder));
        }
        self.expiries
            .retain(|&(slice, holder), _| !goes(slice.object, holder));
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.holders.forget(is_gone);
        self.later_holders.retain(|&object, _| !is_gone(object));
        self.expiries.retain(|(slice, _), _| !is_gone(slice.object));
    }

    /// Never names `dead` again. Unlike a scripted outage, this needs no time to be noticed.
    pub fn lose(&mut self, network: &Network, dead: SurrogateId) {
        self.outages
            .resize(network.surrogates.len(), LinkFaults::default());
        self.outages[dead.index()].outages = std::iter::once(Nanos::MIN..Nanos::MAX).collect();
    }

    #[inline]
    pub fn has_forgotten(&self, surrogate: SurrogateId, now: Nanos) -> bool {
        self.outages
            .get(surrogate.index())
            .is_some_and(|link| link.has_been_out(self.detection, now))
    }

    /// The surrogate that serves `object` to `group`: its usual one, or in that one's outage
    /// another of the group's, or else one at the closest site that has any left.
    #[inline]
    pub fn surrogate_for(
        &self,
        network: &Network,
        group: GroupId,
        object: &Object,
        now: Nanos,
    ) -> SurrogateId {
        let usual = network.surrogate_for(group, object);
        if !self.has_forgotten(usual, now) {
            return usual;
        }
        let own = &network.groups[group.index()].surrogates;
        let rank = |id: &SurrogateId| {
            (
                network.path(usual, Host::Surrogate(*id)).closeness,
                !own.contains(id),
            )
        };
        let mut left: Vec<_> = (0..network.surrogates.len() as u32)
            .map(SurrogateId)
            .filter(|&id| !self.has_forgotten(id, now))
            .collect();
        let best = left.iter().map(rank).min();
        left.retain(|id| Some(rank(id)) == best);
        // The hash's low part chose the usual one, and would choose unevenly here.
        (object.hash >> 32)
            .checked_rem(left.len() as u64)
            .map_or(usual, |nth| left[nth as usize])
    }

    /// The surrogates that can be asked for the whole slice at `now`.
    #[inline]
    pub fn available(&self, slice: Slice, now: Nanos) -> impl Iterator<Item = SurrogateId> {
        let holders = self.holders_of(slice).iter();
        holders
            .filter(move |&&(id, complete_at)| {
                complete_at <= now && !self.has_forgotten(id, now) && self.is_fresh(slice, id, now)
            })
            .map(|&(id, _)| id)
    }
}

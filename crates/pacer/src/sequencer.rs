//! Finds the earlier operations that could change an operation's outcome.

use rustc_hash::FxHashMap;
use tailcast_model::{Host, ObjectId, SurrogateId};
use tailcast_shelf::Ticket;
use tailcast_sim::{CacheVisit, Operation, OperationId, Purpose, Via};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Only its turns at caches matter.
    Started(OperationId),
    /// Its bytes matter.
    Finished(OperationId),
    /// Only its load on the machine matters, so it is waited for unless it overlaps in the trace.
    OutOfTheWay(OperationId),
}

impl Need {
    /// The earlier operation.
    pub fn operation(self) -> OperationId {
        let (Need::Started(other) | Need::Finished(other) | Need::OutOfTheWay(other)) = self;
        other
    }

    /// Between a switch and another operation, of which `earlier` is the first.
    pub fn around_switch(earlier: OperationId, other: &Operation, switched: &[Host]) -> Self {
        if other.may_touch(switched) {
            Need::Finished(earlier)
        } else {
            Need::OutOfTheWay(earlier)
        }
    }
}

/// One turn at one cache.
#[derive(Clone, Copy)]
pub struct CacheUse<'a> {
    pub id: OperationId,
    pub surrogate: SurrogateId,
    pub object: ObjectId,
    /// The slice that it is about. Without one it may be about any, which can only add needs.
    pub index: Option<u32>,
    pub turn: u64,
    pub pulls_from: Option<Host>,
    pub admitted: bool,
    pub evicts: &'a [ObjectId],
}

impl<'a> CacheUse<'a> {
    /// The only one of an operation in a run that is not extended, if it reaches its cache.
    pub fn of(operation: &'a Operation) -> Option<Self> {
        (operation.via == Via::Cache).then_some(Self {
            id: operation.id,
            surrogate: operation.surrogate,
            object: operation.access.object,
            index: None,
            turn: operation.access.turn,
            pulls_from: operation.pulls_from,
            admitted: operation.admitted,
            evicts: &operation.evicts,
        })
    }

    pub fn of_visit(operation: &Operation, visit: &'a CacheVisit) -> Self {
        Self {
            id: operation.id,
            surrogate: visit.surrogate,
            object: operation.access.object,
            index: Some(visit.index).filter(|_| operation.purpose != Purpose::Discard),
            turn: visit.turn,
            pulls_from: visit.pulls_from,
            admitted: visit.admitted,
            evicts: &visit.evicts,
        }
    }
}

#[derive(Default)]
pub struct Sequenced {
    pub ticket: Ticket,
    pub needs: Vec<Need>,
    /// Taking its turn ahead of its time would disturb no transfer.
    pub may_prepare_early: bool,
}

/// The unfinished operations that use one object at one surrogate.
#[derive(Default)]
struct Users {
    /// Those that have brought some of it or claimed space for that, in order, and at most one for each slice.
    writers: Vec<Writer>,
    /// Pulls by other surrogates.
    readers: Vec<OperationId>,
}

#[derive(Clone, Copy)]
struct Writer {
    id: OperationId,
    turn: u64,
    index: Option<u32>,
}

impl Writer {
    fn concerns(&self, index: Option<u32>) -> bool {
        self.index.is_none() || index.is_none() || self.index == index
    }
}

impl Users {
    fn writers_of(&self, index: Option<u32>) -> impl Iterator<Item = &Writer> {
        self.writers
            .iter()
            .filter(move |writer| writer.concerns(index))
    }
}

/// An eviction depends on every earlier use of the cache, and decides what later ones find.
/// Between two evictions, order does not matter.
#[derive(Clone, Default)]
struct CacheOrder {
    last_eviction: Option<(OperationId, u64)>,
    since: std::collections::VecDeque<OperationId>,
    /// Unfinished operations whose failure frees space.
    failed_pulls: Vec<OperationId>,
}

pub struct Sequencer {
    caches: Vec<CacheOrder>,
    users: FxHashMap<(SurrogateId, ObjectId), Users>,
    /// Under live control: the unfinished operations that evict each object somewhere.
    evictors: Option<FxHashMap<ObjectId, Vec<OperationId>>>,
}

impl Sequencer {
    pub fn new(surrogates: usize) -> Self {
        Self {
            caches: vec![CacheOrder::default(); surrogates],
            users: FxHashMap::default(),
            evictors: None,
        }
    }

    /// For a directory that knows only what has really happened.
    pub fn for_live_directory(surrogates: usize) -> Self {
        Self {
            evictors: Some(FxHashMap::default()),
            ..Self::new(surrogates)
        }
    }

    /// Takes uses in order of time. All operations below `oldest_unfinished` are done. A cache that takes its
    /// turns ahead holds an evicted object for those who came before, so its evictions wait for nobody.
    pub fn add(
        &mut self,
        used: CacheUse,
        oldest_unfinished: OperationId,
        has_turns_ahead: bool,
    ) -> Sequenced {
        let CacheUse {
            id,
            surrogate,
            object,
            turn,
            ..
        } = used;
        let mut ticket = Ticket {
            turn,
            ..Ticket::default()
        };
        let mut needs = Vec::new();

        for &victim in used.evicts.iter().filter(|_| !has_turns_ahead) {
            if let Some(users) = self.users.get(&(surrogate, victim)) {
                needs.extend(users.readers.iter().copied().map(Need::Finished));
            }
        }
        let here = (surrogate, object);
        // Under live control, the real operation may come to other slices than the simulator's.
        let index = used.index.filter(|_| self.evictors.is_none());
        for writer in self
            .users
            .get(&here)
            .into_iter()
            .flat_map(|users| users.writers_of(index))
        {
            needs.push(Need::Finished(writer.id));
            ticket.after_turn = Some(writer.turn);
        }
        if used.admitted {
            let failed = &self.caches[surrogate.index()].failed_pulls;
            needs.extend(failed.iter().copied().map(Need::Finished));
        }
        let mut may_prepare_early = needs.is_empty();
        if used.admitted || used.pulls_from.is_some() {
            let writers = &mut self.users.entry(here).or_default().writers;
            // Whoever waits for this one has waited for those that it follows.
            writers.retain(|earlier| index.is_some() && earlier.index != index);
            writers.push(Writer { id, turn, index });
        }
        if let Some(Host::Surrogate(source)) = used.pulls_from {
            needs.extend(self.add_reader(id, source, object, index));
        }
        if let Some(evictors) = &mut self.evictors {
            // Until an eviction has been reported, the directory would name its surrogate.
            if used.pulls_from.is_some() {
                let earlier = evictors.get(&object).into_iter().flatten();
                needs.extend(earlier.copied().map(Need::Finished));
            }
            for &victim in used.evicts {
                evictors.entry(victim).or_default().push(id);
            }
            may_prepare_early = needs.is_empty() && used.pulls_from.is_some();
        }

        let mut sequenced = Sequenced {
            ticket,
            needs,
            may_prepare_early,
        };
        if !has_turns_ahead {
            self.order_around_evictions(used, oldest_unfinished, &mut sequenced);
        }
        sequenced.needs.retain(|need| need.operation() != id);
        sequenced
    }

    fn order_around_evictions(
        &mut self,
        used: CacheUse,
        oldest_unfinished: OperationId,
        Sequenced { ticket, needs, .. }: &mut Sequenced,
    ) {
        let (id, turn) = (used.id, used.turn);
        let cache = &mut self.caches[used.surrogate.index()];
        while cache
            .since
            .front()
            .is_some_and(|&old| old < oldest_unfinished)
        {
            cache.since.pop_front();
        }
        if let Some((evictor, its_turn)) = cache.last_eviction {
            needs.push(Need::Started(evictor));
            ticket.after_all_below = its_turn + 1;
        }
        if used.evicts.is_empty() {
            cache.since.push_back(id);
        } else {
            needs.extend(cache.since.drain(..).map(Need::Started));
            ticket.after_all_below = turn;
            cache.last_eviction = Some((id, turn));
        }
    }

    /// Returns what the read needs.
    pub fn add_reader(
        &mut self,
        id: OperationId,
        source: SurrogateId,
        object: ObjectId,
        index: Option<u32>,
    ) -> impl Iterator<Item = Need> {
        let users = self.users.entry((source, object)).or_default();
        users.readers.push(id);
        users
            .writers_of(index)
            .map(|writer| Need::Finished(writer.id))
    }

    pub fn pull_failed(&mut self, id: OperationId, surrogate: SurrogateId) {
        self.caches[surrogate.index()].failed_pulls.push(id);
    }

    /// New processes know nothing of the old ones' turns.
    pub fn restart(&mut self, hosts: &[Host]) {
        self.users
            .retain(|(surrogate, _), _| !hosts.contains(&Host::Surrogate(*surrogate)));
        for host in hosts {
            if let Host::Surrogate(id) = host {
                self.caches[id.index()] = CacheOrder::default();
            }
        }
    }

    /// Forgets one use by an operation that has finished.
    pub fn finished(
        &mut self,
        CacheUse {
            id,
            surrogate,
            object,
            pulls_from,
            evicts,
            ..
        }: CacheUse,
    ) {
        self.caches[surrogate.index()]
            .failed_pulls
            .retain(|&other| other != id);
        if let Some(evictors) = &mut self.evictors {
            for victim in evicts {
                evictors
                    .entry(*victim)
                    .or_default()
                    .retain(|&other| other != id);
            }
        }
        for surrogate in pulls_from
            .and_then(Host::surrogate)
            .into_iter()
            .chain([surrogate])
        {
            self.forget_user(id, surrogate, object);
        }
    }

    /// Forgets that an operation, which has finished, wrote or read the object at this surrogate.
    pub fn forget_user(&mut self, id: OperationId, surrogate: SurrogateId, object: ObjectId) {
        if let Some(users) = self.users.get_mut(&(surrogate, object)) {
            users.writers.retain(|writer| writer.id != id);
            users.readers.retain(|&reader| reader != id);
            if users.writers.is_empty() && users.readers.is_empty() {
                self.users.remove(&(surrogate, object));
            }
        }
    }
}

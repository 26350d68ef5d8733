//! Finds the earlier operations that could change an operation's outcome.

use rustc_hash::FxHashMap;
use tailcast_model::{Host, ObjectId, SurrogateId};
use tailcast_shelf::Ticket;
use tailcast_sim::{Operation, OperationId, Via};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Only its turn at a cache matters.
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

pub struct Sequenced {
    pub ticket: Ticket,
    pub needs: Vec<Need>,
    /// Taking its turn ahead of its time would disturb no transfer.
    pub may_prepare_early: bool,
}

/// The unfinished operations that use one object at one surrogate.
#[derive(Default)]
struct Users {
    /// The latest to bring the object or to claim space for it, with its turn.
    writer: Option<(OperationId, u64)>,
    /// Pulls by other surrogates.
    readers: Vec<OperationId>,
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

    /// Takes operations in order. All those below `oldest_unfinished` are done. A cache that takes its
    /// turns ahead holds an evicted object for those who came before, so its evictions wait for nobody.
    pub fn add(
        &mut self,
        operation: &Operation,
        oldest_unfinished: OperationId,
        has_turns_ahead: bool,
    ) -> Sequenced {
        let &Operation {
            id,
            surrogate,
            access,
            ..
        } = operation;
        let mut ticket = Ticket {
            turn: access.turn,
            ..Ticket::default()
        };
        let mut needs = Vec::new();
        if operation.via != Via::Cache {
            return Sequenced {
                ticket,
                needs,
                may_prepare_early: false,
            };
        }

        for &victim in operation.evicts.iter().filter(|_| !has_turns_ahead) {
            if let Some(users) = self.users.get(&(surrogate, victim)) {
                needs.extend(users.readers.iter().copied().map(Need::Finished));
            }
        }
        let here = (surrogate, access.object);
        if let Some((writer, turn)) = self.users.get(&here).and_then(|users| users.writer) {
            needs.push(Need::Finished(writer));
            ticket.after_turn = Some(turn);
        }
        if operation.admitted {
            let failed = &self.caches[surrogate.index()].failed_pulls;
            needs.extend(failed.iter().copied().map(Need::Finished));
        }
        let mut may_prepare_early = needs.is_empty();
        if operation.admitted || operation.pulls_from.is_some() {
            self.users.entry(here).or_default().writer = Some((id, access.turn));
        }
        if let Some(Host::Surrogate(source)) = operation.pulls_from {
            needs.extend(self.add_reader(id, source, access.object));
        }
        if let Some(evictors) = &mut self.evictors {
            // Until an eviction has been reported, the directory would name its surrogate.
            if operation.pulls_from.is_some() {
                let earlier = evictors.get(&access.object).into_iter().flatten();
                needs.extend(earlier.copied().map(Need::Finished));
            }
            for &victim in &operation.evicts {
                evictors.entry(victim).or_default().push(id);
            }
            may_prepare_early = needs.is_empty() && operation.pulls_from.is_some();
        }

        let mut sequenced = Sequenced {
            ticket,
            needs,
            may_prepare_early,
        };
        if !has_turns_ahead {
            self.order_around_evictions(operation, oldest_unfinished, &mut sequenced);
        }
        sequenced
    }

    fn order_around_evictions(
        &mut self,
        operation: &Operation,
        oldest_unfinished: OperationId,
        Sequenced { ticket, needs, .. }: &mut Sequenced,
    ) {
        let (id, turn) = (operation.id, operation.access.turn);
        let cache = &mut self.caches[operation.surrogate.index()];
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
        if operation.evicts.is_empty() {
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
    ) -> Option<Need> {
        let users = self.users.entry((source, object)).or_default();
        users.readers.push(id);
        users.writer.map(|(writer, _)| Need::Finished(writer))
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

    /// `failed_over_to` are the further surrogates that it read from.
    pub fn finished(&mut self, operation: &Operation, failed_over_to: &[SurrogateId]) {
        self.caches[operation.surrogate.index()]
            .failed_pulls
            .retain(|&id| id != operation.id);
        if let Some(evictors) = &mut self.evictors {
            for victim in &operation.evicts {
                evictors
                    .entry(*victim)
                    .or_default()
                    .retain(|&id| id != operation.id);
            }
        }
        let source = match operation.pulls_from {
            Some(Host::Surrogate(source)) => Some(source),
            _ => None,
        };
        for surrogate in source
            .into_iter()
            .chain([operation.surrogate])
            .chain(failed_over_to.iter().copied())
        {
            let key = (surrogate, operation.access.object);
            let Some(users) = self.users.get_mut(&key) else {
                continue;
            };
            users.writer.take_if(|(writer, _)| *writer == operation.id);
            users.readers.retain(|&reader| reader != operation.id);
            if users.writer.is_none() && users.readers.is_empty() {
                self.users.remove(&key);
            }
        }
    }
}

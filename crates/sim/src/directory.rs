use tailcast_model::{Host, Nanos, Network, ObjectId, SurrogateId};

/// Which surrogates hold each object, and from when they have all of it.
pub struct Directory {
    holders: Vec<Vec<(SurrogateId, Nanos)>>,
}

impl Directory {
    pub fn new(objects: usize) -> Self {
        Self {
            holders: vec![Vec::new(); objects],
        }
    }

    pub fn add(&mut self, object: ObjectId, holder: SurrogateId, complete_at: Nanos) {
        self.holders[object.index()].push((holder, complete_at));
    }

    pub fn remove(&mut self, object: ObjectId, holder: SurrogateId) {
        let holders = &mut self.holders[object.index()];
        if let Some(position) = holders.iter().position(|(id, _)| *id == holder) {
            holders.swap_remove(position);
        }
    }

    /// The closest surrogate to `asker` that has the whole object at `now`, else the origin.
    /// Within a site, the one listed first.
    pub fn closest(
        &self,
        network: &Network,
        object: ObjectId,
        asker: SurrogateId,
        now: Nanos,
    ) -> Host {
        self.holders[object.index()]
            .iter()
            .filter(|(_, complete_at)| *complete_at <= now)
            .map(|(id, _)| (network.path(asker, Host::Surrogate(*id)).closeness, *id))
            .min()
            .map_or(Host::Origin, |(_, id)| Host::Surrogate(id))
    }
}

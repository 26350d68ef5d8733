//! Where bytes come from: the source of a pull, and the server of a request under a limit. All times
//! are on the run's timeline.

use std::ops::Range;

use tailcast_model::{Host, Nanos, ObjectId, Redirection, Slice, SurrogateId};

use super::ControlPlane;

/// How many holders are tried before the object's home.
const HOLDERS_TRIED: usize = 3;

impl ControlPlane<'_> {
    /// As [`ControlPlane::source_of`], for an object that is not sliced.
    #[inline]
    pub fn source(&self, object: ObjectId, asker: SurrogateId, now: Nanos) -> Host {
        self.source_of(object.into(), asker, now)
    }

    /// As [`ControlPlane::sources_of`], for an object that is not sliced.
    pub fn sources(&self, object: ObjectId, asker: SurrogateId, now: Nanos) -> Vec<Host> {
        self.sources_of(object.into(), asker, now)
    }

    /// Where `asker` should pull from at `now`.
    #[inline]
    pub fn source_of(&self, slice: Slice, asker: SurrogateId, now: Nanos) -> Host {
        let object = slice.object;
        let best = if self.layout.shields.is_empty() {
            let best = self
                .ranked_holders(slice, asker, now)
                .min()
                .map(|(.., id)| id);
            best.filter(|&id| !self.puts_origin_before(object, asker, id))
        } else {
            self.shield_of(object, asker, now)
        };
        best.map_or_else(|| self.home_of(object), Host::Surrogate)
    }

    /// [`ControlPlane::source_of`], then those to try if it fails. The object's home is one of them.
    pub fn sources_of(&self, slice: Slice, asker: SurrogateId, now: Nanos) -> Vec<Host> {
        let (object, home) = (slice.object, self.home_of(slice.object));
        if !self.layout.shields.is_empty() {
            let shield = self.shield_of(object, asker, now).map(Host::Surrogate);
            return shield.into_iter().chain([home]).collect();
        }
        let mut ranked: Vec<_> = self.ranked_holders(slice, asker, now).collect();
        if ranked.len() > HOLDERS_TRIED {
            ranked.select_nth_unstable(HOLDERS_TRIED);
            ranked.truncate(HOLDERS_TRIED);
        }
        ranked.sort_unstable();
        let mut sources = Vec::with_capacity(ranked.len() + 1);
        let closer =
            ranked.partition_point(|&(.., id)| !self.puts_origin_before(object, asker, id));
        sources.extend(ranked.into_iter().map(|(.., id)| Host::Surrogate(id)));
        if !sources.contains(&home) {
            sources.insert(closer, home);
        }
        sources
    }

    /// The shield that `asker` goes through. One that is known to be out is bypassed, and one that is
    /// the object's home has no need to cache it.
    #[inline]
    pub fn shield_of(
        &self,
        object: ObjectId,
        asker: SurrogateId,
        now: Nanos,
    ) -> Option<SurrogateId> {
        let shield = self.layout.shields.of(asker, &self.objects.get(object))?;
        (!self.directory.has_forgotten(shield, now) && self.upload_of(object) != Some(shield))
            .then_some(shield)
    }

    /// Whether `asker` should try the origin before `holder`.
    #[inline]
    pub fn puts_origin_before(
        &self,
        object: ObjectId,
        asker: SurrogateId,
        holder: SurrogateId,
    ) -> bool {
        let closeness = |host| self.network.path(asker, host).closeness;
        self.layout.prefers_closer_origin
            && self.home_of(object) == Host::Origin
            && closeness(Host::Origin) < closeness(Host::Surrogate(holder))
    }

    /// Whether, as far as the directory knows, the surrogate has any of the object, expired or not.
    pub fn holds(&self, object: ObjectId, surrogate: SurrogateId) -> bool {
        self.directory.holds(object.into(), surrogate, Nanos::MIN)
            || (self.cuts_objects() && self.directory.holders_of_any(object).contains(&surrogate))
    }

    /// Whether, as far as the directory knows, a copy to the surrogate would find nothing to pull.
    pub fn holds_all(&self, object: ObjectId, surrogate: SurrogateId, now: Nanos) -> bool {
        self.slices_to_copy(object, surrogate)
            .all(|slice| self.directory.holds(slice, surrogate, now))
    }

    /// Where an object is when no cache has it.
    #[inline]
    pub fn home_of(&self, object: ObjectId) -> Host {
        self.upload_of(object).map_or(Host::Origin, Host::Surrogate)
    }

    /// The directory lists an upload under its first slice, and that stands for the others.
    #[inline]
    fn available(&self, slice: Slice, now: Nanos) -> impl Iterator<Item = SurrogateId> {
        let upload = (slice.index > 0)
            .then(|| self.upload_of(slice.object))
            .flatten();
        let upload = upload.filter(|&id| !self.directory.has_forgotten(id, now));
        self.directory.available(slice, now).chain(upload)
    }

    /// The other surrogates that `asker` may pull from, each behind what orders them. Within a site,
    /// the one listed first is the closest.
    #[inline]
    fn ranked_holders(
        &self,
        slice: Slice,
        asker: SurrogateId,
        now: Nanos,
    ) -> impl Iterator<Item = (u64, u32, SurrogateId)> {
        let holders = (self.redirection != Redirection::Origin).then(|| self.available(slice, now));
        let holders = holders
            .into_iter()
            .flatten()
            .filter(move |&id| id != asker && self.has_room(id, now));
        holders.map(move |id| {
            let preference = match (self.redirection, &self.load) {
                (Redirection::LeastLoaded, Some(load)) => load.queue(id, now) as u64,
                (Redirection::Random, _) => {
                    Redirection::lot(self.seed, &self.objects.get(slice.object), asker, id)
                }
                _ => 0,
            };
            (
                preference,
                self.network.path(asker, Host::Surrogate(id)).closeness,
                id,
            )
        })
    }

    #[inline]
    fn has_room(&self, surrogate: SurrogateId, now: Nanos) -> bool {
        self.load
            .as_ref()
            .is_none_or(|load| load.has_room(surrogate, now))
    }

    /// Who answers a request that `own` would, given the servers' limit. It is counted as their load.
    /// A surrogate holds what is `wanted` if it holds the first slice of that.
    pub(super) fn admit(
        &mut self,
        object: ObjectId,
        wanted: Range<u64>,
        own: SurrogateId,
        now: Nanos,
    ) -> SurrogateId {
        let slice = Slice::new(object, self.layout.caching.slicing.index_at(wanted.start));
        // Of a session, only the first segment is sure to be asked for.
        let bytes = if self.cuts_objects() && self.layout.caching.slicing.bytes().is_none() {
            self.size_of(slice)
        } else {
            wanted.end - wanted.start
        };
        let holds = |id| self.upload_of(object) == Some(id) || self.directory.holds(slice, id, now);
        let mut server = own;
        if !self.has_room(own, now) && holds(own) {
            let closeness =
                |id: &SurrogateId| (self.network.path(own, Host::Surrogate(*id)).closeness, *id);
            let with_room = self
                .available(slice, now)
                .filter(|&id| self.has_room(id, now));
            // Failing that, one that lacks the object passes it on from the origin.
            let lacking = (0..self.network.surrogates.len() as u32)
                .map(SurrogateId)
                .filter(|&id| !holds(id) && !self.directory.has_forgotten(id, now));
            server = with_room
                .min_by_key(closeness)
                .or_else(|| lacking.min_by_key(closeness))
                .unwrap_or(own);
        }
        let is_from_cache = holds(server);
        if let Some(load) = &mut self.load {
            load.add_to_queue(self.network, server, bytes, now);
            if is_from_cache {
                load.count_sent(server, now);
            }
        }
        server
    }
}

//! Pacing on packet and native links, where the simulator's times are only a guide.

use std::ops::Range;

use tailcast_model::Nanos;
use tailcast_sim::{Operation, OperationId};

use super::Pacer;
use crate::real_tcp::{Lingering, RealPaths, spread_copies};

/// In transfers of two chunks a second.
const FIRST_RATE: f64 = 300.0;
/// The rates are for packets of so many segments. A transfer in smaller ones is that much more work.
const SEGMENTS_OF_USUAL_PACKET: f64 = 4.0;

impl Pacer<'_> {
    /// The limit then goes by [`Pacer::note_strain`].
    pub fn over_real_tcp(
        self,
        real_paths: RealPaths,
        is_lossy: bool,
        segments_per_packet: u32,
    ) -> Self {
        Self {
            cost_of_work: (SEGMENTS_OF_USUAL_PACKET / f64::from(segments_per_packet)).max(1.0),
            lingering: Some(Lingering::new(is_lossy)),
            real_paths,
            ..self.with_rate(FIRST_RATE)
        }
    }

    /// Call a few times a second, with how late the switch or the roles have been since, as a multiple of
    /// a calm machine's lateness.
    pub fn note_strain(&mut self, strain: f64, now: Nanos) {
        self.governor.note_strain(strain, now);
    }

    /// For an operation that ends now: the stretch of the timeline, if any, in which it was still
    /// under way though its episode was taken to be over.
    pub fn overrun(&self, id: OperationId, now: Nanos) -> Option<Range<Nanos>> {
        let planned = self.planned(id)?;
        let (start, took) = (planned.operation.start, planned.expected?.took);
        let allowed = self
            .lingering
            .as_ref()?
            .end_of(start, took)
            .max(planned.episode_until + 1);
        let ended = start + (now - self.lead - planned.due);
        (took > 0 && ended > allowed).then_some(allowed..ended)
    }

    pub(super) fn has_episode_to_start(&self) -> bool {
        self.episodes.next_ready().is_some_and(|members| {
            self.real_paths.is_empty() || self.real_paths.has_room(self.operations(members))
        })
    }

    /// How long to hold back each of those that are unfinished. Empty on booked links.
    pub(super) fn delays_of(&self, members: &[OperationId]) -> Vec<Nanos> {
        match self.lingering {
            Some(_) => spread_copies(&Vec::from_iter(self.operations(members))),
            None => Vec::new(),
        }
    }

    fn operations(&self, ids: &[OperationId]) -> impl Iterator<Item = &Operation> {
        ids.iter()
            .filter_map(|&id| Some(&self.planned(id)?.operation))
    }
}

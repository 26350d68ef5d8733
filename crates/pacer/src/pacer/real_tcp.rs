//! Pacing on packet and native links, where the simulator's times are only a guide.

use std::ops::Range;

use tailcast_model::{MILLISECOND, Nanos};
use tailcast_scenario::Pace;
use tailcast_sim::{Operation, OperationId, Purpose};

use super::{Action, Pacer, unfinished};
use crate::real_tcp::{Lingering, RealPaths, spread_copies};

/// In transfers of two chunks a second.
const FIRST_RATE: f64 = 300.0;
/// The rates are for packets of so many segments. A transfer in smaller ones is that much more work.
const SEGMENTS_OF_USUAL_PACKET: f64 = 4.0;
/// An episode that catches up is sent this long before it is due, so that it still starts on time.
const NOTICE_OF_CATCHING_UP: Nanos = 20 * MILLISECOND;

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
        let planned = self.planned(id).filter(|_| self.pace() == Pace::Fast)?;
        let (start, took) = (
            planned.operation.start,
            planned.expected.and(planned.lasted),
        );
        // One that failed in the simulator has no forecast, and TCP may have carried it all the same.
        let lingered_until = self.lingering.as_ref()?.end_of(start, took.unwrap_or(0));
        let allowed = lingered_until.max(planned.episode_until + 1);
        let ended = start + (now - self.lead - planned.due);
        (took != Some(0) && ended > allowed).then_some(allowed..ended)
    }

    /// Only over real TCP can an operation outlast its forecast, and so linger.
    pub(super) fn is_booked(&self) -> bool {
        self.lingering.is_none()
    }

    /// Calls [`Pacer::plan_catching_up`] for all that wait for `id`, which has just been given its time.
    pub(super) fn plan_catching_up_with(&mut self, id: OperationId) {
        if !self.is_booked() {
            for waiter in self.episodes.waiting_for(id).to_vec() {
                self.plan_catching_up(waiter, id);
            }
        }
    }

    /// An episode that waits for `awaited` expects it to be long over. If it is still under way when
    /// its clock reaches that episode, the two meet in the trace, and so must meet here.
    pub(super) fn plan_catching_up(&mut self, waiter: OperationId, awaited: OperationId) {
        let offset = self.planned(awaited).and_then(|awaited| awaited.offset);
        if let Some(offset) = offset.filter(|_| !self.is_booked())
            && let Some(start) = self.start_of_episode(waiter)
        {
            let time = start + offset - self.lead - NOTICE_OF_CATCHING_UP;
            self.put_on_agenda(time, waiter, Action::CatchUp(offset));
        }
    }

    /// Does nothing if the episode also waits for another lane, or is too late for this one. The
    /// requests that are then missed show in [`Pacer::overrun`].
    pub(super) fn catch_up(&mut self, waiter: OperationId, offset: Nanos, now: Nanos) {
        let is_in_time = self
            .start_of_episode(waiter)
            .is_some_and(|start| start + offset >= now);
        let (window, oldest) = (&self.window, self.oldest);
        let is_in_lane = |id| {
            unfinished(window, oldest, id).is_some_and(|planned| {
                // A server takes its own time to stop or start, and nothing may overtake that.
                planned.offset == Some(offset)
                    && !matches!(planned.operation.purpose, Purpose::Switch(_))
            })
        };
        if is_in_time && let Some(members) = self.episodes.take_waiting(waiter, is_in_lane) {
            self.take_on(&members, now);
            self.give_times(&members, |_| offset);
        }
    }

    fn start_of_episode(&self, id: OperationId) -> Option<Nanos> {
        Some(self.planned(self.episodes.first_with(id)?)?.operation.start)
    }

    pub(super) fn has_episode_to_start(&self) -> bool {
        self.episodes.next_ready().is_some_and(|members| {
            self.real_paths.is_empty() || self.real_paths.has_room(self.operations(members))
        })
    }

    /// How long to hold back each of those that are unfinished. Empty on booked links.
    pub(super) fn delays_of(&self, members: &[OperationId]) -> Vec<Nanos> {
        match self.is_booked() {
            true => Vec::new(),
            false => spread_copies(&Vec::from_iter(self.operations(members))),
        }
    }

    fn operations(&self, ids: &[OperationId]) -> impl Iterator<Item = &Operation> {
        ids.iter()
            .filter_map(|&id| Some(&self.planned(id)?.operation))
    }
}

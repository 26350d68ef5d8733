use crate::PolicySettings;
use tailcast_model::{DAY, GroupId, Nanos, ObjectId, Request};

use super::social_prefetcher::SocialPrefetcher;
use super::{Definition, Needs};
use crate::timetable::Timetable;
use crate::warnings;
use crate::world::World;
use crate::{CascadeStep, Order, Policy};

/// The Social Prefetcher, except that an ordinary user's copies go only while both the user's
/// group and the receiving group are off peak.
pub(super) struct EfficientTiming<'a> {
    world: World<'a>,
    prefetcher: SocialPrefetcher<'a>,
    /// After local midnight.
    peak_start: Nanos,
    peak_length: Nanos,
    defer: bool,
    timetable: Timetable,
}

impl<'a> EfficientTiming<'a> {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::GRAPH,
        build: |world, config, _| Ok(Box::new(EfficientTiming::new(world, &config.policy))),
        warnings: warnings::of_social_prefetcher,
        counts_replicas: false,
        reads_views: false,
    };

    pub fn new(world: World<'a>, settings: &PolicySettings) -> Self {
        let length = settings.peak_end - settings.peak_start;
        Self {
            world,
            prefetcher: SocialPrefetcher::new(world, settings),
            peak_start: settings.peak_start,
            peak_length: if length < 0 { length + DAY } else { length },
            defer: settings.defer,
            timetable: Timetable::default(),
        }
    }

    fn since_peak_began(&self, group: GroupId, time: Nanos) -> Nanos {
        (time % DAY + self.world.groups[group.index()].utc_offset - self.peak_start).rem_euclid(DAY)
    }

    /// It is now, or when one of the peaks next ends; or never, if together they fill the day.
    fn first_off_peak(&self, ends: [GroupId; 2], now: Nanos) -> Option<Nanos> {
        let peaks_end = ends.map(|group| {
            now + (self.peak_length - self.since_peak_began(group, now)).rem_euclid(DAY)
        });
        let is_off_peak = |&time: &Nanos| {
            ends.iter()
                .all(|&group| self.since_peak_began(group, time) >= self.peak_length)
        };
        peaks_end.into_iter().chain([now]).filter(is_off_peak).min()
    }
}

impl Policy for EfficientTiming<'_> {
    fn on_request(&mut self, request: &Request, step: CascadeStep, copies: &mut Vec<GroupId>) {
        self.prefetcher.on_request(request, step, copies);
        if self.prefetcher.is_authority(request.user) {
            return;
        }
        let home = self.world.group_of(request.user);
        copies.retain(|&group| {
            let time = self.first_off_peak([home, group], request.time);
            if let Some(later) = time.filter(|&time| self.defer && time > request.time) {
                self.timetable.book(later, request.object, group);
            }
            time == Some(request.time)
        });
    }

    fn next_wake(&self) -> Option<Nanos> {
        self.timetable.next_time()
    }

    fn on_wake(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        self.timetable.take_due(now, orders);
    }

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.timetable.forget(is_gone);
    }
}

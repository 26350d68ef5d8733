//! Sets each part's lateness against the requests that were waiting for that part at the time.
//!
//! It has no clock: every time is an argument, on the controller's clock.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Range;

use tailcast_model::{
    HOUR, Holdups, Jitter, MILLISECOND, Nanos, ObjectId, PlaybackHoldups, SECOND, SurrogateId,
    Tally, to_millis,
};

use crate::service::MemberId;

/// A request is judged this long after its end, by when every stall that touched it has been told.
const NEWS_LAG: Nanos = 600 * MILLISECOND;
/// A part's jitter is the mean of about so many of its latest samples.
const SAMPLES_IN_JITTER: f64 = 64.0;
const STALLS_KEPT: Nanos = HOUR;
/// A response that has joined a pull ends well within this of the pull's own operation.
const PULLS_KEPT: Nanos = 10 * SECOND;

/// An object at a surrogate.
pub type Place = (SurrogateId, ObjectId);

/// Something that a response can be kept waiting by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Switch,
    /// It can only make a copy late, as clients have their orders well ahead.
    Controller,
    Clients(MemberId),
    Origin(MemberId),
    Surrogates(MemberId),
    /// The directory's answers to this member's misses.
    Directory(MemberId),
}

/// A request that has been answered.
pub struct Flight {
    /// From when it was due until its end was heard of.
    pub during: Range<Nanos>,
    pub response: Nanos,
    /// The simulator's time for it, if it went as the simulator had it.
    pub foreseen: Option<Nanos>,
    pub parts: Vec<Part>,
    /// For a video: the number of its segment, and how long play stalled for that.
    pub segment: Option<(u32, Nanos)>,
    /// The pull that it shared, whose earlier stalls it may have paid for too.
    pub joined: Option<Place>,
}

#[derive(Default)]
struct Timekeeping {
    /// In order, with a gap between any two.
    stalls: VecDeque<Range<Nanos>>,
    jitter_total_ms: f64,
    jitter_samples: f64,
    /// How long its stalls have held requests up, in all.
    held: Nanos,
}

#[derive(Default)]
pub struct Exposure {
    parts: BTreeMap<Part, Timekeeping>,
    unjudged: VecDeque<Flight>,
    /// When the latest pull to each place was under way.
    pulls: HashMap<Place, Range<Nanos>>,
    /// Its overheads are the times for which requests were held up.
    tally: Tally,
    worst: Nanos,
    spared: f64,
    jitter_totals_ms: Jitter,
    playback: PlaybackHoldups,
}

impl Exposure {
    /// Takes a part's stalls roughly in order of their ends.
    pub fn add_stall(&mut self, part: Part, ended: Nanos, length: Nanos) {
        let stalls = &mut self.parts.entry(part).or_default().stalls;
        let mut stall = ended - length..ended;
        while let Some(latest) = stalls.back().filter(|latest| latest.end >= stall.start) {
            stall = latest.start.min(stall.start)..latest.end.max(stall.end);
            stalls.pop_back();
        }
        stalls.push_back(stall);
        while stalls
            .front()
            .is_some_and(|oldest| oldest.end < ended - STALLS_KEPT)
        {
            stalls.pop_front();
        }
    }

    /// Takes so many `samples` of lateness that was no stall, with their sum.
    pub fn add_jitter(&mut self, part: Part, total_ms: f64, samples: u64) {
        let part = self.parts.entry(part).or_default();
        let kept = (SAMPLES_IN_JITTER / part.jitter_samples).min(1.0);
        part.jitter_total_ms = kept * part.jitter_total_ms + total_ms;
        part.jitter_samples = kept * part.jitter_samples + samples as f64;
    }

    pub fn add_flight(&mut self, flight: Flight) {
        self.unjudged.push_back(flight);
    }

    pub fn add_pull(&mut self, place: Place, during: Range<Nanos>) {
        self.pulls.insert(place, during);
    }

    /// Takes waiting that a request was spared, as it missed a pull.
    pub fn add_spared(&mut self, spared: Nanos) {
        self.spared += spared as f64;
    }

    /// Judges the requests that ended well before `now`.
    pub fn judge_by(&mut self, now: Nanos) {
        let ripe = self
            .unjudged
            .partition_point(|flight| flight.during.end + NEWS_LAG <= now);
        for mut flight in Vec::from_iter(self.unjudged.drain(..ripe)) {
            if let Some(pull) = flight.joined.and_then(|place| self.pulls.get(&place)) {
                flight.during.start = flight.during.start.min(pull.start);
            }
            self.judge(&flight);
        }
        self.pulls.retain(|_, pull| pull.end + PULLS_KEPT > now);
    }

    /// Returns `None` until a request has been judged.
    pub fn holdups(&self, name: impl Fn(Part) -> String) -> Option<Holdups> {
        let requests = Some(self.tally.responses as f64).filter(|&requests| requests > 0.0)?;
        let culprit = self
            .parts
            .iter()
            .filter(|(_, part)| part.held > 0)
            .max_by_key(|(_, part)| part.held);
        let mut holdups = Holdups::default();
        (holdups.requests, holdups.past_tail) = (self.tally.responses, self.tally.past_tail);
        holdups.mean_ms = self.tally.mean_overhead() / MILLISECOND as f64;
        holdups.allowed_ms = self.tally.mean_allowance() / MILLISECOND as f64;
        holdups.worst_ms = to_millis(self.worst);
        holdups.culprit = culprit.map(|(&part, _)| name(part));
        holdups.missed_wait_ms = self.spared / requests / MILLISECOND as f64;
        (holdups.jitter_ms, holdups.playback) = (self.jitter_totals_ms, self.playback);
        by_kind(&mut holdups.jitter_ms)
            .into_iter()
            .for_each(|total| *total /= requests);
        Some(holdups)
    }

    fn judge(&mut self, flight: &Flight) {
        // A stall can pass while a request's bytes are on their way. One that took no longer than in
        // the simulator, which nothing keeps waiting, was therefore not held up.
        let most = (flight.response - flight.foreseen.unwrap_or(0)).max(0);
        let (mut overlaps, mut jitter_ms) = (Vec::new(), Jitter::default());
        for &id in &flight.parts {
            let Some(part) = self.parts.get_mut(&id) else {
                continue;
            };
            let (during, own) = (&flight.during, overlaps.len());
            let first = part
                .stalls
                .partition_point(|stall| stall.end <= during.start);
            let met = part
                .stalls
                .range(first..)
                .take_while(|stall| stall.start < during.end);
            overlaps
                .extend(met.map(|stall| stall.start.max(during.start)..stall.end.min(during.end)));
            part.held += covered(&mut overlaps[own..]).min(most);

            let [switch, clients, origin, surrogates, lookups] = by_kind(&mut jitter_ms);
            let worst = match id {
                Part::Switch => switch,
                Part::Clients(_) => clients,
                Part::Origin(_) => origin,
                Part::Surrogates(_) => surrogates,
                Part::Directory(_) | Part::Controller => lookups,
            };
            *worst = worst.max(part.jitter_total_ms / part.jitter_samples.max(1.0));
        }
        let held = covered(&mut overlaps).min(most);
        self.tally.add(flight.response - held, held);
        self.worst = self.worst.max(held);
        match flight.segment {
            Some((0, _)) => self.playback.add_start_up(flight.response, held),
            Some((_, stalled)) => self.playback.add_stall(stalled, stalled.min(held)),
            None => {}
        }
        for (total, own) in by_kind(&mut self.jitter_totals_ms)
            .into_iter()
            .zip(by_kind(&mut jitter_ms))
        {
            *total += *own;
        }
    }
}

fn by_kind(jitter: &mut Jitter) -> [&mut f64; 5] {
    [
        &mut jitter.switch,
        &mut jitter.clients,
        &mut jitter.origin,
        &mut jitter.surrogates,
        &mut jitter.lookups,
    ]
}

/// The time that lies in any of the stretches. A stall of the whole machine is in several, and counts once.
fn covered(stretches: &mut [Range<Nanos>]) -> Nanos {
    stretches.sort_unstable_by_key(|stretch| stretch.start);
    let (mut total, mut until) = (0, Nanos::MIN);
    for stretch in stretches {
        total += (stretch.end - stretch.start.max(until)).max(0);
        until = until.max(stretch.end);
    }
    total
}

#[cfg(test)]
mod tests {
    use super::*;

    const BUSY: Part = Part::Surrogates(1);
    const IDLE: Part = Part::Surrogates(2);

    /// Takes stalls and requests as their first and last milliseconds. Each request is a hit at `BUSY`.
    fn holdups(
        stalls: &[(Part, Nanos, Nanos)],
        requests: &[(Nanos, Nanos)],
        foreseen_ms: Option<Nanos>,
    ) -> Holdups {
        let mut exposure = Exposure::default();
        exposure.add_jitter(BUSY, 3.0, 10);
        exposure.add_jitter(IDLE, 4_000.0, 1_000);
        exposure.add_jitter(Part::Directory(1), 4.0, 1);
        for &(from, to) in requests {
            exposure.add_flight(Flight {
                during: from * MILLISECOND..to * MILLISECOND,
                response: (to - from) * MILLISECOND,
                foreseen: foreseen_ms.map(|ms| ms * MILLISECOND),
                parts: vec![Part::Switch, BUSY],
                segment: None,
                joined: None,
            });
            exposure.judge_by(to * MILLISECOND);
        }
        for &(part, from, to) in stalls {
            exposure.add_stall(part, to * MILLISECOND, (to - from) * MILLISECOND);
        }
        exposure.judge_by(Nanos::MAX);
        exposure.holdups(|part| format!("{part:?}")).unwrap()
    }

    #[test]
    fn a_stall_counts_for_each_request_that_waited_for_it_though_it_is_told_afterwards() {
        let met = holdups(
            &[(BUSY, 100, 500)],
            &[(0, 3), (100, 503), (300, 503), (510, 513)],
            None,
        );
        assert_eq!(
            (met.past_tail, met.worst_ms, met.mean_ms),
            (2, 400.0, 150.0)
        );
        assert_eq!(met.culprit.unwrap(), "Surrogates(1)");
    }

    #[test]
    fn a_request_that_joins_a_copy_pays_for_a_stall_that_was_over_before_it_began() {
        let (mut exposure, place) = (Exposure::default(), (SurrogateId(0), ObjectId(0)));
        exposure.add_stall(Part::Origin(0), 410 * MILLISECOND, 400 * MILLISECOND);
        exposure.add_flight(Flight {
            during: 450 * MILLISECOND..600 * MILLISECOND,
            response: 150 * MILLISECOND,
            foreseen: None,
            parts: vec![Part::Origin(0)],
            segment: None,
            joined: Some(place),
        });
        exposure.add_pull(place, 0..601 * MILLISECOND);
        exposure.judge_by(2 * SECOND);
        assert_eq!(exposure.holdups(|_| String::new()).unwrap().worst_ms, 150.0);
    }

    #[test]
    fn lateness_elsewhere_or_between_requests_counts_for_nothing() {
        let stalls = [
            (IDLE, 0, 900),
            (Part::Directory(1), 0, 900),
            (BUSY, 10, 490),
        ];
        let met = holdups(&stalls, &[(0, 3), (500, 503)], None);
        assert_eq!((met.requests, met.worst_ms, met.culprit), (2, 0.0, None));
        assert_eq!(
            (met.jitter_ms.surrogates, met.jitter_ms.lookups),
            (0.3, 0.0)
        );
    }

    #[test]
    fn stalls_at_the_same_time_count_once_and_for_no_more_than_the_response_lost() {
        let stalls = [
            (BUSY, 10, 30),
            (BUSY, 20, 30),
            (Part::Switch, 20, 40),
            (BUSY, 60, 70),
        ];
        let held = |foreseen_ms| holdups(&stalls, &[(0, 100)], foreseen_ms).worst_ms;
        assert_eq!(
            [None, Some(50), Some(93), Some(110)].map(held),
            [40.0, 40.0, 7.0, 0.0]
        );
    }
}

//! Over real TCP: the run's packet switch, and what it and the roles measure of themselves.

mod exposure;
mod switch_plan;

use std::ops::Range;
use std::time::Instant;

use tailcast_model::{
    Host, Instrument, LONGEST_JITTER, Lateness, LinkKind, MILLISECOND, Nanos, Outcome, Peer,
    Request, Served, SurrogateId, nanos, stall_behind, to_millis,
};
use tailcast_proto::Pulse;
use tailcast_recorder::{Entry, Record};
use tailcast_scenario::{RunMode, Scenario};
use tailcast_sim::Faults;
use tailcast_switch::{News, Running};
use tailcast_transport::STREAM_WINDOW;
use tailcast_workload::World;
use tokio::sync::mpsc;

use crate::members::{Member, Members, State};
use crate::runner::Plan;
use crate::service::MemberId;
pub use exposure::Flight;
use exposure::{Exposure, Part, Place};
use switch_plan::switch_plan;
pub use switch_plan::try_packet_links;

/// A stall that is shorter than a beat can pass unseen. A surrogate's beat is this, over its share of
/// the requests, so that such stalls add less than half of this to the mean response.
const BEAT_BY_SHARE: Nanos = MILLISECOND;
const QUICKEST_BEAT: Nanos = 10 * MILLISECOND;
const SLOWEST_BEAT: Nanos = 250 * MILLISECOND;

/// The mean lateness of the switch, the clients and the surrogates on a calm machine. These are well
/// under what the verdict allows, as a miss adds up about ten such waits.
const CALM_MEANS_MS: [f64; 3] = [0.08, 0.2, 0.2];

pub struct Gauges {
    /// A sentence on what the instrument cannot do for this run.
    pub warning: Option<String>,
    /// How many segments the switch handles as one packet.
    pub segments_per_packet: u32,
    switch: Option<Running>,
    switch_stalls: Option<mpsc::UnboundedReceiver<(Instant, Nanos)>>,
    news: Option<News>,
    /// The switch's lateness as of the last time that `exposure` was told of it.
    told_of_switch: Lateness,
    of_roles: Instrument,
    /// As of the last time that strain was judged.
    judged: Instrument,
    exposure: Exposure,
    /// The time of the trace at which the warm-up ends.
    pub counted_from: Nanos,
    is_stopped: bool,
}

impl Gauges {
    /// `None` on booked links.
    pub async fn start(
        scenario: &Scenario,
        mode: RunMode,
        world: &World,
        faults: &Faults,
    ) -> anyhow::Result<Option<Self>> {
        let (mut warning, mut segments_per_packet) = (None, u32::MAX);
        let mut switch = match mode.links() {
            LinkKind::Booked => return Ok(None),
            LinkKind::Packet => {
                let plan = switch_plan(scenario, world, faults.clone());
                warning = (plan.most_in_flight() > STREAM_WINDOW / 2).then(|| {
                    "Some paths hold more bytes than HTTP/2's window of 16 MiB keeps under way, so a long transfer there gets less than its links' rate.".to_owned()
                });
                segments_per_packet = plan.segments_per_packet();
                Some(Running::start(&plan).await?)
            }
            LinkKind::Native => None,
        };
        Ok(Some(Self {
            news: switch.as_ref().map(Running::news),
            switch_stalls: switch.as_mut().and_then(Running::take_stalls),
            switch,
            warning,
            segments_per_packet,
            told_of_switch: Lateness::default(),
            of_roles: Instrument::default(),
            judged: Instrument::default(),
            exposure: Exposure::default(),
            counted_from: Nanos::MIN,
            is_stopped: false,
        }))
    }

    /// Where roles find the switch, if there is one.
    pub fn socket(&self) -> Option<String> {
        Some(self.news.as_ref()?.socket.clone())
    }

    /// Takes the time at which the controller was to wake, as its lateness makes copies late.
    pub fn note_waking(&mut self, expected: Nanos, now: Nanos) {
        if let Some(length) = stall_behind(now - expected, 0) {
            self.exposure.add_stall(Part::Controller, now, length);
        }
    }

    /// Takes an operation that has pulled an object to a surrogate, and when it was under way.
    pub fn add_pull(&mut self, place: Place, during: Range<Nanos>) {
        self.exposure.add_pull(place, during);
    }

    /// Takes the pulses that a member sent at `sent_at`, on the controller's clock.
    pub fn hear(&mut self, members: &Members, id: MemberId, pulses: &[Pulse], sent_at: Nanos) {
        let own = part_played_by(members, id);
        for pulse in pulses {
            for stall in &pulse.stalls {
                let part = if stall.is_lookup {
                    Part::Directory(id)
                } else {
                    own
                };
                self.exposure
                    .add_stall(part, sent_at - stall.ago, stall.length);
            }
            if self.is_stopped {
                continue;
            }
            self.of_roles.unopened += pulse.unopened;
            let samples = pulse.lateness.iter().map(|&late| (own, late));
            for (part, late) in samples.chain(
                pulse
                    .lookups
                    .iter()
                    .map(|&late| (Part::Directory(id), late)),
            ) {
                match part {
                    Part::Clients(_) => self.of_roles.clients.add(late),
                    Part::Origin(_) => self.of_roles.origin.add(late),
                    Part::Surrogates(_) => self.of_roles.surrogates.add(late),
                    Part::Directory(_) | Part::Switch | Part::Controller => {
                        self.of_roles.lookups.add(late)
                    }
                }
                // A role of an earlier release does not date its stalls, so they count for every request.
                if late <= LONGEST_JITTER || pulse.stalls.is_empty() {
                    self.exposure.add_jitter(part, to_millis(late.max(0)), 1);
                }
            }
        }
    }

    /// `time` is the request's, in the trace.
    pub fn add_response(&mut self, time: Nanos, flight: Flight) {
        if time >= self.counted_from {
            self.exposure.add_flight(flight);
        }
    }

    /// Counts a request that an overrun has missed, which spared it so much waiting.
    pub fn add_missed(&mut self, time: Nanos, is_new: bool, spared: Nanos) {
        if time >= self.counted_from {
            self.of_roles.overruns += u64::from(is_new);
            self.exposure.add_spared(spared);
        }
    }

    /// The highest lateness since the last call, as a multiple of a calm machine's.
    pub fn strain(&mut self) -> f64 {
        let parts = |of: Instrument| {
            [
                of.switch.unwrap_or_default().lateness,
                of.clients,
                of.surrogates,
            ]
        };
        let now = self.reading();
        let then = std::mem::replace(&mut self.judged, now);
        let strain = |((now, then), calm_ms): ((Lateness, Lateness), f64)| {
            now.since(&then).mean_ms().unwrap_or(0.0) / calm_ms
        };
        let of_stock = if now.unopened > then.unopened {
            2.0
        } else {
            0.0
        };
        parts(now)
            .into_iter()
            .zip(parts(then))
            .zip(CALM_MEANS_MS)
            .map(strain)
            .fold(of_stock, f64::max)
    }

    /// What to record of them `now`: their figures, and the end of the run if the switch has died.
    pub fn records(&mut self, now: Nanos, members: &Members) -> Vec<Record> {
        let death = self
            .switch
            .take_if(|switch| switch.has_ended())
            .map(|_| Entry::Ended {
                cause: "the packet switch died".to_owned(),
                remedy: "check for a lack of memory or of descriptors (`ulimit -Hn`)".to_owned(),
            });
        let reading = self.reading();
        self.expose_switch(reading.switch.unwrap_or_default().lateness, now);
        self.exposure
            .judge_by(if self.is_stopped { Nanos::MAX } else { now });
        let name = |part| match part {
            Part::Switch => "the packet switch".to_owned(),
            Part::Controller => "the controller".to_owned(),
            Part::Directory(_) => "the directory".to_owned(),
            Part::Clients(id) | Part::Origin(id) | Part::Surrogates(id) => members.describe(id),
        };
        let holdups = self
            .exposure
            .holdups(name)
            .map(|holdups| Record::Holdups(Box::new(holdups)));
        let entries = [Entry::Instrument(Box::new(reading))]
            .into_iter()
            .chain(death);
        entries.map(Record::from).chain(holdups).collect()
    }

    /// Ends the switch. Only stalls are heard from now on, as one may have touched the last requests.
    pub async fn stop(&mut self) {
        self.is_stopped = true;
        if let Some(switch) = self.switch.take() {
            self.news = Some(switch.stop().await);
        }
    }

    /// The packets that a stall has delayed are left out of the jitter, as the stall itself is counted.
    fn expose_switch(&mut self, lateness: Lateness, now: Nanos) {
        let latest = lateness.since(&std::mem::replace(&mut self.told_of_switch, lateness));
        let mut has_stalled = false;
        while let Some((ended, length)) = self
            .switch_stalls
            .as_mut()
            .and_then(|stalls| stalls.try_recv().ok())
        {
            self.exposure
                .add_stall(Part::Switch, now - nanos(ended.elapsed()), length);
            has_stalled = true;
        }
        if !has_stalled && latest.events > 0 {
            self.exposure
                .add_jitter(Part::Switch, latest.total_ms, latest.events);
        }
    }

    fn reading(&mut self) -> Instrument {
        self.news = self.switch.as_ref().map(Running::news).or(self.news.take());
        Instrument {
            switch: self.news.as_ref().map(|news| news.counts),
            unopened: self.of_roles.unopened + self.news.as_ref().map_or(0, |news| news.unopened),
            ..self.of_roles
        }
    }
}

/// How often a process is to see whether it is kept waiting. `shares` are the surrogates' of all requests.
pub fn heartbeat(member: &Member, shares: &[f64]) -> Nanos {
    let own = member
        .hosts()
        .filter_map(Host::surrogate)
        .map(|id| shares[id.index()]);
    let share = own.reduce(|sum, share| sum + share).unwrap_or(1.0);
    ((BEAT_BY_SHARE as f64 / share) as Nanos).clamp(QUICKEST_BEAT, SLOWEST_BEAT)
}

/// The parts of the run that a response has waited for. `shield` is the one behind its surrogate.
pub fn parts_behind(
    members: &Members,
    plan: Plan,
    request: &Request,
    (surrogate, peer): (SurrogateId, Option<Peer>),
    (served, shield): (Served, Option<SurrogateId>),
) -> Vec<Part> {
    let clients_of =
        |user| Part::Clients(members.playing_group(plan.world.workload.group_of(user)));
    let server = |host| {
        members
            .playing_host(host, State::Working)
            .map(|id| part_played_by(members, id))
    };
    let mut parts = vec![clients_of(request.user)];
    parts.extend((plan.mode.links() == LinkKind::Packet).then_some(Part::Switch));
    match peer.filter(|_| served.outcome == Outcome::Peer) {
        Some(peer) => parts.push(clients_of(peer.user)),
        None => parts.extend(
            [Host::Surrogate(surrogate), served.source]
                .into_iter()
                .filter_map(server),
        ),
    }
    if matches!(served.outcome, Outcome::Miss | Outcome::Joined) {
        parts.extend(members.working_as(surrogate).map(Part::Directory));
        parts.extend(shield.map(Host::Surrogate).and_then(server));
    }
    parts.extend((served.outcome == Outcome::Joined).then_some(Part::Controller));
    parts.sort_unstable();
    parts.dedup();
    parts
}

fn part_played_by(members: &Members, id: MemberId) -> Part {
    match members.get(id).hosts().next() {
        None => Part::Clients(id),
        Some(Host::Origin) => Part::Origin(id),
        Some(Host::Surrogate(_)) => Part::Surrogates(id),
    }
}

//! Pacing under live control: another makes the decisions, and the simulator only follows them.

use tailcast_control::Order;
use tailcast_model::{MILLISECOND, Nanos};
use tailcast_scenario::Schedule;
use tailcast_sim::{Simulator, Watched};

use super::{Pacer, WINDOW};

/// Where operations keep their order, a request is decided this long before it is due: time for its
/// order to reach the client, though the controller be briefly kept waiting.
pub(super) const NOTICE: Nanos = 50 * MILLISECOND;
/// What is left of an idle stretch when it is skipped.
const SKIPPED_TO: Nanos = 2 * MILLISECOND;
/// The most operations planned in one call, as surrogates' misses wait for the controller meanwhile.
const BURST: u64 = 256;
/// Needless copies are operations too, and several times as many as the rest.
pub(super) const OVERTAKING_WINDOW: usize = 4 * WINDOW;

/// How a live replay gets through its trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LivePace {
    /// Operations that the simulator finds independent run side by side.
    Overtaking,
    /// As `Realtime`, but time is skipped while nothing is under way. For decisions that depend on
    /// how earlier requests ended.
    SkippingIdle,
    Realtime,
}

/// When a [`Decider`] next has something to decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NextStep {
    /// On the run's timeline.
    At(Nanos),
    /// It is waiting for an answer from elsewhere.
    Unknown,
    Never,
}

/// A live control plane, as it goes through a trace.
pub trait Decider {
    fn next_step(&self) -> NextStep;

    /// Takes that step, and appends its orders.
    fn decide(&mut self, orders: &mut Vec<Order>);

    /// The slices that the policy has chosen for a copy that was just ordered, if it has.
    fn portion_of(&self, _copy: &Order) -> Option<&[u32]> {
        None
    }

    /// Where sessions run side by side, the real players tell of their segments only after later requests
    /// have been decided. The modelled ones then tell of them in their place.
    fn watch(&mut self, _segment: Watched) {}
}

impl<'a> Pacer<'a> {
    /// `adviser` comes from [`Simulator::adviser`].
    pub fn live(adviser: Simulator<'a>, live: LivePace, surrogates: usize) -> Self {
        let schedule = match live {
            LivePace::Overtaking => Schedule::Overtaking,
            LivePace::SkippingIdle => Schedule::SkippingIdle,
            LivePace::Realtime => Schedule::Realtime,
        };
        Self::on_schedule(adviser, schedule, surrogates)
    }

    /// Takes the place of [`Pacer::plan`].
    pub fn plan_live(&mut self, now: Nanos, decider: &mut dyn Decider) {
        let (first_new, mut orders) = (self.next_id(), Vec::new());
        while self.planned_until.is_some() {
            let step = decider.next_step();
            self.awaits_decider = step == NextStep::Unknown;
            let start = match step {
                NextStep::At(start) => start,
                NextStep::Unknown => break,
                NextStep::Never => {
                    self.simulate(|simulator, heard| simulator.finish_observed(heard));
                    self.stop_lingering_by(Nanos::MAX);
                    self.planned_until = None;
                    break;
                }
            };
            let switch = self.simulator.next_switch_at().filter(|&at| at <= start);
            let start = switch.unwrap_or(start);
            self.planned_until = Some(start);
            if self.schedule == Schedule::SkippingIdle && self.window.is_empty() {
                self.timeline_start = self
                    .timeline_start
                    .min(now + SKIPPED_TO + self.lead - start);
            }
            if self.next_id() - first_new >= BURST
                || self.planning_due().is_none_or(|due| due > now)
            {
                break;
            }
            orders.clear();
            if switch.is_none() {
                self.simulate(|simulator, heard| simulator.follow_observed(start, &[], heard));
                let watched = self.simulator.take_watched();
                if self.schedule == Schedule::Overtaking {
                    watched
                        .into_iter()
                        .for_each(|segment| decider.watch(segment));
                }
                decider.decide(&mut orders);
            }
            for (copy, slices) in orders
                .iter()
                .filter_map(|order| Some((order, decider.portion_of(order)?)))
            {
                self.simulator.choose_portion(copy, slices);
            }
            self.simulate(|simulator, heard| simulator.follow_observed(start, &orders, heard));
        }
        self.schedule_from(first_new);
    }

    /// The earliest moment of the timeline for which an order could still go out, where the
    /// timeline waits for nobody.
    pub fn reached(&self, now: Nanos) -> Option<Nanos> {
        (self.schedule == Schedule::Realtime).then(|| now + self.lead - self.timeline_start)
    }
}

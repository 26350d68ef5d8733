//! Takes what the simulator foresees into the window.

use tailcast_model::{Alone, Host, Nanos, Slice, SurrogateId};
use tailcast_scenario::{Pace, Schedule};
use tailcast_sim::{CacheVisit, Event, News, Observer, Operation, OperationId, Purpose, Simulator};

use super::{Expected, Pacer, Planned, PlannedVisit};
use crate::sequencer::{CacheUse, Need, Sequenced};

/// What the simulator has told in one step, in order.
#[derive(Default)]
pub(super) struct Heard(Vec<Told>);

enum Told {
    Event(Event),
    News(News),
}

impl Observer for Heard {
    fn event(&mut self, event: Event) {
        self.0.push(Told::Event(event));
    }

    fn news(&mut self, news: News) {
        self.0.push(Told::News(news));
    }
}

impl<'a> Pacer<'a> {
    /// Lets `run` move the simulator on, and takes in what happens.
    pub(super) fn simulate<T>(
        &mut self,
        run: impl FnOnce(&mut Simulator<'a>, &mut Heard) -> T,
    ) -> T {
        let mut heard = std::mem::take(&mut self.heard);
        let result = run(&mut self.simulator, &mut heard);
        for told in heard.0.drain(..) {
            match told {
                Told::Event(event) => self.take_event(event),
                Told::News(News::Visited(id, visit)) => self.add_visit(id, visit),
                Told::News(News::PullFailed(id, surrogate)) => {
                    self.order_around_failed_pull(id, surrogate)
                }
                Told::News(News::Over(id, lasted)) => self.note_over(id, lasted),
                Told::News(News::Segment(id, segment)) => {
                    if let Some(planned) = self.planned_mut(id) {
                        planned.segment = Some(segment);
                    }
                }
                Told::News(News::StartedUp(id, served, took)) => {
                    if let Some(planned) = self.planned_mut(id) {
                        planned.start_up = Some(Expected { served, took });
                    }
                }
                Told::News(_) => {}
            }
        }
        self.heard = heard;
        result
    }

    /// Returns false once the trace is used up.
    pub(super) fn step(&mut self) -> bool {
        let goes_on = self.simulate(|simulator, heard| simulator.step_observed(heard));
        if !goes_on {
            self.stop_lingering_by(Nanos::MAX);
            self.planned_until = None;
        }
        goes_on
    }

    /// An order carries the ticket of every turn that its operation will take, so under planned control
    /// the simulator must have seen the operation to its end before the order goes out.
    pub(super) fn plan_to_end_of(&mut self, id: OperationId) {
        if self.simulator.is_extended() && matches!(self.schedule, Schedule::Planned(_)) {
            let first_new = self.next_id();
            while self
                .planned(id)
                .is_some_and(|planned| planned.lasted.is_none())
                && self.step()
            {}
            self.schedule_from(first_new);
        }
    }

    /// Takes an operation whose last transfer has ended in the simulator, so long after its start.
    fn note_over(&mut self, id: OperationId, lasted: Nanos) {
        if let Some(Planned {
            operation, visits, ..
        }) = super::unfinished(&self.window, self.oldest, id)
        {
            for PlannedVisit { visit, .. } in visits {
                let place = (
                    visit.surrogate,
                    Slice::new(operation.access.object, visit.index),
                );
                if self
                    .pullers
                    .get(&place)
                    .is_some_and(|&(puller, _)| puller == id)
                {
                    self.pullers.remove(&place);
                }
            }
        }
        let is_fast = self.pace() == Pace::Fast;
        let start = self.planned_mut(id).map(|planned| {
            planned.lasted = Some(lasted);
            planned.operation.start
        });
        match (start, &mut self.lingering) {
            (Some(start), Some(lingering)) if is_fast => lingering.add(id, start, lasted),
            _ => self.episodes.ended_in_simulator(id),
        }
    }

    fn take_event(&mut self, event: Event) {
        match event {
            Event::Began(operation) => self.add(operation),
            Event::Contended(one, other) => {
                self.episodes.join(one, other);
                for id in [one, other] {
                    if let Some(planned) = self.planned_mut(id) {
                        planned.alone.on_uplinks = false;
                    }
                }
            }
            Event::SharedDownlink(one, other) => {
                self.keep_in_step(one);
                self.keep_in_step(other);
            }
            Event::Ended {
                id, served, took, ..
            } => {
                if !self.simulator.is_extended() {
                    self.note_over(id, took);
                }
                // Where live operations keep the trace's order, nothing rests on the forecast.
                let is_relied_on =
                    matches!(self.schedule, Schedule::Planned(_) | Schedule::Overtaking);
                if let Some(planned) = self.planned_mut(id).filter(|_| is_relied_on) {
                    planned.expected = Some(Expected { served, took });
                }
            }
            Event::Failed { .. } if self.simulator.is_extended() => {}
            Event::Failed { id, .. } => self.episodes.ended_in_simulator(id),
            Event::PullFailed(id) => {
                if let Some(surrogate) = self.planned(id).map(|failed| failed.operation.surrogate) {
                    self.order_around_failed_pull(id, surrogate);
                }
            }
            Event::FailedOver {
                id,
                source: Host::Surrogate(source),
            } => {
                let Some(planned) = self.planned_mut(id) else {
                    return;
                };
                planned.failed_over_to.push(source);
                planned.alone = Alone::default();
                let object = planned.operation.access.object;
                for need in Vec::from_iter(self.sequencer.add_reader(id, source, object, None)) {
                    self.note_need(need);
                    self.episodes.add_need(id, need);
                }
            }
            Event::FailedOver {
                source: Host::Origin,
                ..
            } => {}
        }
    }

    /// Closes the episodes that nothing can join from `time` on.
    pub(super) fn stop_lingering_by(&mut self, time: Nanos) {
        while let Some(id) = self
            .lingering
            .as_mut()
            .and_then(|lingering| lingering.over_by(time))
        {
            self.episodes.ended_in_simulator(id);
        }
    }

    fn add(&mut self, operation: Operation) {
        self.stop_lingering_by(operation.start);
        let is_extended = self.simulator.is_extended();
        // In an extended run, an operation's visits put it in order. An order that the simulator finds
        // needless has none, and must still wait for whatever made it so.
        let is_planned = matches!(self.schedule, Schedule::Planned(_));
        let is_sure_to_visit =
            is_extended && (is_planned || matches!(operation.purpose, Purpose::Request { .. }));
        let mut sequenced = match CacheUse::of(&operation).filter(|_| !is_sure_to_visit) {
            Some(used) => self.sequencer.add(used, self.oldest, self.ahead.is_some()),
            None => Sequenced::default(),
        };
        sequenced.ticket.turn = operation.access.turn;
        sequenced.may_prepare_early &= !is_extended;
        self.order_around_switches(&operation, &mut sequenced);
        if self.pace() == Pace::Fast {
            self.episodes.add(operation.id, &sequenced.needs);
        }
        sequenced
            .needs
            .iter()
            .for_each(|&need| self.note_need(need));
        if let Some(ahead) = &mut self.ahead {
            ahead.note(&operation);
        }
        self.planned_until = Some(operation.start);
        let id = operation.id;
        self.window.push_back(Some(Planned {
            may_prepare_early: sequenced.may_prepare_early,
            ticket: sequenced.ticket,
            operation,
            due: 0,
            offset: None,
            episode_until: 0,
            expected: None,
            is_untimed: false,
            failed_over_to: Vec::new(),
            lasted: None,
            visits: Vec::new(),
            segment: None,
            start_up: None,
            // A head start would carry it to its next slice, or past the end of a pull, ahead of its time.
            alone: Alone {
                on_uplinks: !is_extended,
                on_downlinks: !is_extended,
            },
        }));
        for need in sequenced.needs {
            self.plan_catching_up(id, need.operation());
        }
    }

    /// Takes one more turn of an operation that is under way in the simulator.
    fn add_visit(&mut self, id: OperationId, visit: CacheVisit) {
        let Some(planned) = super::unfinished(&self.window, self.oldest, id) else {
            return;
        };
        let used = CacheUse::of_visit(&planned.operation, &visit);
        let Sequenced { ticket, needs, .. } = self.sequencer.add(used, self.oldest, false);
        let place = (visit.surrogate, Slice::new(used.object, visit.index));
        if visit.pulls_from.is_some() && matches!(self.schedule, Schedule::Planned(_)) {
            self.pullers.insert(place, (id, planned.visits.len()));
        } else if let Some(&(puller, position)) = self.pullers.get(&place).filter(|_| visit.joins)
            && let Some(puller) = self.planned_mut(puller)
        {
            puller.visits[position].last_joiner = Some(visit.turn);
        }
        self.stop_lingering_by(visit.at);
        for need in needs {
            self.episodes.add_need(id, need);
            self.plan_catching_up(id, need.operation());
        }
        if let Some(planned) = self.planned_mut(id) {
            // Whatever judges its load on the machine and the links goes by its first pull.
            planned.operation.pulls_from = planned.operation.pulls_from.or(visit.pulls_from);
            planned.visits.push(PlannedVisit {
                visit,
                ticket,
                last_joiner: None,
            });
        }
    }

    /// A process can be at only one point of the trace when it stops or starts, so nothing that
    /// concerns it may overtake the switch.
    fn order_around_switches(&mut self, operation: &Operation, sequenced: &mut Sequenced) {
        let (switches, is_extended) = (
            &self.simulator.faults().switches,
            self.simulator.is_extended(),
        );
        // It is not known yet which hosts an operation's later slices will come from.
        let around = |earlier, other: &Operation, switched: &[Host]| match is_extended {
            true => Need::Finished(earlier),
            false => Need::around_switch(earlier, other, switched),
        };
        if let Purpose::Switch(index) = operation.purpose {
            let switch = &switches[index];
            sequenced.needs.extend(self.window.iter().flatten().map(
                |Planned {
                     operation: earlier, ..
                 }| match earlier.purpose {
                    Purpose::Switch(_) => Need::Finished(earlier.id),
                    _ => around(earlier.id, earlier, &switch.hosts),
                },
            ));
            if !switch.on {
                self.sequencer.restart(&switch.hosts);
            }
            self.switching.push((operation.id, index));
            return;
        }
        for &(id, index) in &self.switching {
            let need = around(id, operation, &switches[index].hosts);
            sequenced.may_prepare_early &= need != Need::Finished(id);
            sequenced.needs.push(need);
        }
    }

    /// Operations that found the failed pull's space in the cache taken must come before the failure,
    /// and the others after it.
    fn order_around_failed_pull(&mut self, id: OperationId, surrogate: SurrogateId) {
        if self.planned(id).is_none() {
            return;
        }
        self.sequencer.pull_failed(id, surrogate);
        let meanwhile = self.window.range((id + 1 - self.oldest) as usize..);
        for planned in meanwhile.flatten() {
            if planned
                .uses()
                .any(|used| used.surrogate == surrogate && used.admitted)
            {
                self.episodes
                    .add_need(id, Need::Started(planned.operation.id));
            }
        }
    }

    /// A pull that another operation meets on its way must not end ahead of its time.
    fn note_need(&mut self, need: Need) {
        if let Need::Finished(id) = need
            && self
                .planned(id)
                .is_some_and(|planned| planned.expected.is_none())
        {
            self.keep_in_step(id);
        }
    }

    fn keep_in_step(&mut self, id: OperationId) {
        if let Some(planned) = self.planned_mut(id) {
            planned.alone = Alone::default();
        }
    }

    pub(super) fn planned_mut(&mut self, id: OperationId) -> Option<&mut Planned> {
        self.window
            .get_mut(id.checked_sub(self.oldest)? as usize)?
            .as_mut()
    }
}

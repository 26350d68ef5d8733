//! Takes what the simulator foresees into the window.

use tailcast_model::{Alone, Host, Nanos};
use tailcast_scenario::{Pace, Schedule};
use tailcast_sim::{Event, Operation, OperationId, Purpose, Simulator};

use super::{Expected, Pacer, Planned};
use crate::sequencer::{Need, Sequenced};

impl<'a> Pacer<'a> {
    /// Lets `run` move the simulator on, and takes in what happens.
    pub(super) fn simulate<T>(
        &mut self,
        run: impl FnOnce(&mut Simulator<'a>, &mut dyn FnMut(Event)) -> T,
    ) -> T {
        let mut events = std::mem::take(&mut self.events);
        let result = run(&mut self.simulator, &mut |event| events.push(event));
        events.drain(..).for_each(|event| self.take_event(event));
        self.events = events;
        result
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
                let is_fast = self.pace() == Pace::Fast;
                match (
                    self.planned(id).map(|planned| planned.operation.start),
                    &mut self.lingering,
                ) {
                    (Some(start), Some(lingering)) if is_fast => lingering.add(id, start, took),
                    _ => self.episodes.ended_in_simulator(id),
                }
                // Where live operations keep the trace's order, nothing rests on the forecast.
                let is_relied_on =
                    matches!(self.schedule, Schedule::Planned(_) | Schedule::Overtaking);
                if let Some(planned) = self.planned_mut(id).filter(|_| is_relied_on) {
                    planned.expected = Some(Expected { served, took });
                }
            }
            Event::Failed { id, .. } => self.episodes.ended_in_simulator(id),
            Event::PullFailed(id) => self.order_around_failed_pull(id),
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
                if let Some(need) = self.sequencer.add_reader(id, source, object) {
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
        let mut sequenced = self
            .sequencer
            .add(&operation, self.oldest, self.ahead.is_some());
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
            alone: Alone {
                on_uplinks: true,
                on_downlinks: true,
            },
        }));
        for need in sequenced.needs {
            self.plan_catching_up(id, need.operation());
        }
    }

    /// A process can be at only one point of the trace when it stops or starts, so nothing that
    /// concerns it may overtake the switch.
    fn order_around_switches(&mut self, operation: &Operation, sequenced: &mut Sequenced) {
        let switches = &self.simulator.faults().switches;
        if let Purpose::Switch(index) = operation.purpose {
            let switch = &switches[index];
            sequenced.needs.extend(self.window.iter().flatten().map(
                |Planned {
                     operation: earlier, ..
                 }| match earlier.purpose {
                    Purpose::Switch(_) => Need::Finished(earlier.id),
                    _ => Need::around_switch(earlier.id, earlier, &switch.hosts),
                },
            ));
            if !switch.on {
                self.sequencer.restart(&switch.hosts);
            }
            self.switching.push((operation.id, index));
            return;
        }
        for &(id, index) in &self.switching {
            let need = Need::around_switch(id, operation, &switches[index].hosts);
            sequenced.may_prepare_early &= need != Need::Finished(id);
            sequenced.needs.push(need);
        }
    }

    /// Operations that found the failed pull's space in the cache taken must come before the failure,
    /// and the others after it.
    fn order_around_failed_pull(&mut self, id: OperationId) {
        let Some(surrogate) = self.planned(id).map(|failed| failed.operation.surrogate) else {
            return;
        };
        self.sequencer.pull_failed(id, surrogate);
        let meanwhile = self.window.range((id + 1 - self.oldest) as usize..);
        for Planned { operation, .. } in meanwhile.flatten() {
            if operation.surrogate == surrogate && operation.admitted {
                self.episodes.add_need(id, Need::Started(operation.id));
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

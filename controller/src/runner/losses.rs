//! Members that go away, and the end of the run.

use tailcast_control::Event;
use tailcast_model::Host;
use tailcast_proto::OrderResult;
use tailcast_recorder::Entry;

use super::Runner;
use crate::executor::unanswered;
use crate::members::{GOODBYE_PATIENCE, News, Side, State};
use crate::service::MemberId;
use crate::source::Source;

impl<'a, S: Source<'a>> Runner<'a, S> {
    pub(super) fn lose(&mut self, id: MemberId, was: State) {
        if matches!(was, State::Departed | State::Dead) {
            return;
        }
        self.payload_sent = None;
        let members = &self.run.executor.members;
        let (side, hosts) = (
            members.get(id).side,
            Vec::from_iter(members.get(id).hosts()),
        );
        if was != State::Halted {
            match members.loss_of(id) {
                Entry::Ended { cause, remedy } => self.run.recorder.mark_ended(cause, &remedy),
                survivable => self.run.recorder.enter(survivable),
            }
            for dead in hosts.into_iter().filter_map(Host::surrogate) {
                self.source.lose(dead);
                if let Some(control) = self.source.control() {
                    control.tell(Event::HostLost(dead));
                }
            }
        }
        if side == Side::Servers {
            let own = self
                .run
                .executor
                .outstanding
                .iter()
                .filter(|(_, order)| order.member == id);
            for order in Vec::from_iter(own.map(|(&order, _)| order)) {
                self.settle(OrderResult {
                    scripted: was == State::Halted,
                    ..unanswered(order, "its surrogate stopped")
                });
            }
        }
    }

    /// Stops the clients first, so that the servers still finish the responses under way.
    pub(super) async fn wind_down(&mut self) {
        let stopped_at = self.run.now();
        for side in [Side::Clients, Side::Servers] {
            let members = &mut self.run.executor.members;
            let mut awaited = members.tell_to_stop(side);
            // One that is waiting out a fault has nothing to report.
            for &id in &awaited {
                if members.get(id).state == State::Waiting {
                    members.set_state(id, State::Departed);
                }
            }
            let deadline = tokio::time::Instant::now() + GOODBYE_PATIENCE;
            loop {
                awaited.retain(|&id| self.run.executor.members.get(id).is_present());
                let Some(&first) = awaited.first() else { break };
                tokio::select! {
                    biased;
                    input = self.source.next_input() => self.source.take_input(input, &mut self.run),
                    (member, news) = self.run.executor.members.next_news() => self.hear(member, news),
                    () = tokio::time::sleep_until(deadline) => {
                        self.run.executor.members.set_state(first, State::Dead);
                        self.hear(first, News::Left(State::Working));
                    }
                }
            }
        }
        // Clients go on until they hear of the stop. Later orders were withdrawn, and are not requests.
        let stopped_at = stopped_at.max(self.latest_due_answered);
        for (id, order) in self.run.executor.outstanding.clone() {
            if order.is_request() && order.due <= stopped_at {
                self.settle(unanswered(id, "the run stopped first"));
            }
        }
    }
}

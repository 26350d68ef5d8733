//! Members that go away, and the end of the replay.

use tailcast_control::Event;
use tailcast_model::Host;
use tailcast_proto::OrderResult;
use tailcast_recorder::Entry;

use super::{Replay, unanswered};
use crate::members::{GOODBYE_PATIENCE, News, Side, State};
use crate::service::MemberId;

impl Replay<'_> {
    pub(super) fn lose(&mut self, id: MemberId, was: State) {
        if matches!(was, State::Departed | State::Dead) {
            return;
        }
        self.payload_sent = None;
        let member = self.members.get(id);
        let (side, hosts): (_, Vec<_>) = (member.side, member.hosts().collect());
        if was != State::Halted {
            match self.members.loss_of(id) {
                Entry::Ended { cause, remedy } => self.recorder.mark_ended(cause, &remedy),
                survivable => self.recorder.enter(survivable),
            }
            self.trouble.explain();
            for host in hosts {
                if let Host::Surrogate(dead) = host {
                    self.pacer.lose(dead);
                    if let Some(live) = &mut self.live {
                        live.control.tell(Event::HostLost(dead));
                    }
                }
            }
        }
        if side == Side::Servers {
            let orders: Vec<_> = self
                .outstanding
                .iter()
                .filter(|(_, order)| order.member == id)
                .map(|(&order, _)| order)
                .collect();
            for order in orders {
                self.settle(OrderResult {
                    scripted: was == State::Halted,
                    ..unanswered(order, "its surrogate stopped")
                });
            }
        }
    }

    pub(super) fn watch_for_trouble(&mut self, result: &OrderResult) {
        let is_unplanned = result
            .served
            .map_or(!result.scripted, |served| served.unplanned);
        if is_unplanned && self.trouble.persists(self.now()) {
            self.recorder.mark_ended(
                "transfers kept failing between processes that are alive".to_owned(),
                "see the logs, and check that the hosts can reach each other",
            );
        }
    }

    /// Stops the clients first, so that the servers still finish the responses under way.
    pub(super) async fn wind_down(&mut self) {
        let stopped_at = self.now();
        for side in [Side::Clients, Side::Servers] {
            let mut awaited = self.members.tell_to_stop(side);
            // One that is waiting out a fault has nothing to report.
            for &id in &awaited {
                if self.members.get(id).state == State::Waiting {
                    self.members.set_state(id, State::Departed);
                }
            }
            let deadline = tokio::time::Instant::now() + GOODBYE_PATIENCE;
            loop {
                awaited.retain(|&id| self.members.get(id).is_present());
                let Some(&first) = awaited.first() else { break };
                match tokio::time::timeout_at(deadline, self.members.next_news()).await {
                    Ok((member, news)) => self.hear(member, news),
                    Err(_) => {
                        self.members.set_state(first, State::Dead);
                        self.hear(first, News::Left(State::Working));
                    }
                }
            }
        }
        // Clients go on until they hear of the stop. Later orders were withdrawn, and are not requests.
        let stopped_at = stopped_at.max(self.latest_due_answered);
        for (id, order) in std::mem::take(&mut self.outstanding) {
            if order.is_request && order.due <= stopped_at {
                self.settle(unanswered(id, "the run stopped first"));
            }
        }
    }
}

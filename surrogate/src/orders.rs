//! Carries out the controller's copies and discards.

use tailcast_model::{Host, ObjectId, Served, Slice};
use tailcast_proto::{Order, OrderResult, Part, RealObject, Visit};
use tailcast_shelf::{Answer, Task};
use tailcast_wire::OperationClock;
use tonic::{Code, Status};

use crate::content::read_last;
use crate::service::{Arrival, Surrogate};

impl Surrogate {
    pub async fn obey(&self, mut order: Order, clock: OperationClock) -> OrderResult {
        let part = order
            .part
            .take()
            .unwrap_or_else(|| Part::of(0..order.size, self.slicing()));
        let slices = match (order.discard, &part.segments[..]) {
            (true, _) => vec![0],
            (false, []) => Vec::from_iter(
                self.slicing().index_at(part.offset)
                    ..=self
                        .slicing()
                        .index_at(part.bytes().end.min(order.size).saturating_sub(1)),
            ),
            (false, segments) => segments.iter().map(|segment| segment.index).collect(),
        };
        let arrival = Arrival {
            object: ObjectId(order.object),
            size: order.size,
            timing: order.timing(clock.now()),
            real: order.real,
            clock,
            weight: order.weight,
            planned: part.visits.into(),
            segments: part.segments,
        };
        let result = OrderResult {
            id: order.id,
            ..OrderResult::default()
        };
        let task = if order.discard {
            Task::Discard
        } else {
            Task::Copy
        };
        match self
            .carry_out(task, arrival, &slices, order.visit.unwrap_or_default())
            .await
        {
            Ok((served, bytes)) => OrderResult {
                served: served.map(Into::into),
                bytes,
                ..result
            },
            Err(status) => OrderResult {
                failure: status.message().to_owned(),
                scripted: status.code() == Code::Aborted,
                changed: status.code() == RealObject::CHANGED_CODE,
                ..result
            },
        }
    }

    /// Returns the account of a copy or a discard, and the bytes that it moved. A copy pulls its slices
    /// one after another. `usual` is the visit for a slice that has none planned.
    async fn carry_out(
        &self,
        task: Task,
        mut arrival: Arrival,
        slices: &[u32],
        usual: Visit,
    ) -> Result<(Option<Served>, u64), Status> {
        let object = arrival.object;
        let follows_plan = self.is_planned && !arrival.planned.is_empty();
        let (mut account, mut bytes) = (None::<Served>, 0);
        for &index in slices {
            let Some(visit) = arrival
                .planned_visit(index)
                .or_else(|| (!follows_plan).then(|| usual.clone()))
            else {
                continue;
            };
            let chunks = self.chunks_of(index, arrival.size_at(index));
            let mut decision = self.visit(task, &arrival, index, visit).await?;
            let mut served = decision.served(Host::Surrogate(self.id));
            if let (Answer::Pull, Some(mut holding)) = (decision.answer, decision.holding.take()) {
                let last = read_last(&mut holding, object, chunks).await?;
                served = self.account(
                    &decision,
                    last.supplier,
                    arrival.timing.arrival,
                    last.at_hand.last,
                );
                bytes += chunks.size();
                if slices.last() != Some(&index) {
                    arrival.move_on(last.at_hand.last).await;
                }
            } else if task == Task::Copy
                && (arrival.real.is_some() || self.links.is_real_tcp())
                && let Some(mut holding) = self.cache.peek(Slice::new(object, index), None).await?
            {
                // Whatever waits for this copy must find the object whole, though another pull brings it.
                // On booked links, a replay's times already see to that.
                let _ = read_last(&mut holding, object, chunks).await;
            }
            account = Some(account.map_or(served, |earlier| earlier.then(served)));
            if matches!(decision.answer, Answer::Refused(_)) {
                break;
            }
        }
        Ok((account, bytes))
    }
}

//! Sends the policy's orders to the caches, and takes note of how they end.

use tailcast_control::{Order, Task};
use tailcast_model::{Host, Nanos, ObjectId, SECOND};
use tailcast_recorder::Record;
use tailcast_report::CopyRecord;
use tailcast_warm::Unmade;

use super::{Logs, Phase, Run};
use crate::warm::executor::Ended;
use crate::warm::objects::Known;

/// A copy that would go this long after its time, as the logs have outrun us, is dropped.
const LATEST: Nanos = 2 * SECOND;

impl<'a> Logs<'a> {
    pub(super) fn wake_by(&mut self, time: Nanos, run: &mut Run<'a>) {
        while let Some(orders) = self.control.orders_due(time) {
            self.send(orders, run);
        }
    }

    /// Nothing is ever discarded from the user's caches.
    pub(super) fn send(&mut self, orders: Vec<Order>, run: &mut Run<'a>) {
        let is_copy = |order: &Order| matches!(order.task, Task::Copy(_));
        for order in orders
            .into_iter()
            .filter(is_copy)
            .filter(|_| self.phase == Phase::Warming)
        {
            let (
                Order {
                    object, surrogate, ..
                },
                plane,
                slicing,
            ) = (order, &self.control.plane, self.plan.config.caching.slicing);
            let Some((target, known)) = self
                .target_of(object)
                .filter(|(_, known)| known.is_warmable && !known.is_held_out)
            else {
                continue;
            };
            let lacks = |index: &u32| {
                let mut visit = self.visit_of(surrogate, known, order.time, None);
                visit.slice.index = *index;
                !self.models.holds(visit)
            };
            let slices = plane
                .slices_to_copy(object, surrogate)
                .map(|slice| slice.index)
                .filter(lacks);
            let slices = Vec::from_iter(
                slices.map(|index| (index, slicing.bytes().map(|bytes| bytes * u64::from(index)))),
            );
            let is_under_way = self
                .under_way
                .get(&object)
                .is_some_and(|to| to.contains(&surrogate));
            if slices.is_empty()
                || is_under_way
                || known.facts.size
                    > self
                        .plan
                        .config
                        .scenario
                        .cache
                        .capacity(0, self.seats.len())
            {
                continue;
            }
            if run.now() - order.start > LATEST {
                self.warming.dropped += 1;
                continue;
            }
            run.executor.send(order, target, slices);
            self.under_way.entry(object).or_default().push(surrogate);
        }
    }

    pub fn end_copy(
        &mut self,
        Ended {
            order,
            filled,
            unmade,
        }: Ended,
        run: &mut Run<'a>,
    ) {
        let (
            Order {
                object, surrogate, ..
            },
            network,
        ) = (order, &self.plan.world.network);
        let others = self
            .under_way
            .remove(&object)
            .map(|to| Vec::from_iter(to.into_iter().filter(|&other| other != surrogate)));
        self.under_way.extend(
            others
                .filter(|others| !others.is_empty())
                .map(|others| (object, others)),
        );
        let Some((target, known)) = self
            .target_of(object)
            .map(|(target, known)| (target.to_owned(), known))
        else {
            return;
        };
        let (mut bytes, mut made) = (0, None);
        for (index, was_held) in filled {
            let mut visit = self.visit_of(surrogate, known, order.time, was_held);
            (visit.is_copy, visit.times[1]) = (true, run.now());
            let (served, pulled) = self.models.visit(visit, index..index + 1);
            (bytes, made) = (bytes + pulled, made.or((pulled > 0).then_some(served)));
        }
        self.take_facts(false, run);
        if let Some(served) = made {
            self.warming.copies += 1;
            self.board.add_copy(
                &target,
                network.site_of(served.source),
                network.site_of(Host::Surrogate(surrogate)),
                bytes,
            );
            self.record(
                Record::Copy(CopyRecord {
                    time: order.time,
                    object,
                    surrogate,
                    bytes,
                    served,
                }),
                run,
            );
            if let Err(error) = self
                .copies
                .add(&order, (&target, served.source, bytes), network)
            {
                self.cannot_write(&error, run);
            }
        }
        let Some(unmade) = unmade else { return };
        match &unmade {
            Unmade::Dropped => self.warming.dropped += 1,
            other => {
                self.warming.failed += 1;
                self.tell_once(
                    surrogate,
                    "Failed copies are counted",
                    &format!("{target}: {other}"),
                );
            }
        }
        if matches!(unmade, Unmade::NotKept(_)) {
            self.objects.never_warm(&target);
        }
        for poster in self
            .posters
            .iter_mut()
            .filter(|poster| poster.objects.contains(&object))
        {
            poster.unmade.push(format!(
                "{}: {unmade}",
                network.name_of(Host::Surrogate(surrogate))
            ));
        }
    }

    /// `None` for an object that has been purged.
    fn target_of(&self, object: ObjectId) -> Option<(&str, Known)> {
        let target = self.control.names.served.get(&object)?;
        Some((
            target,
            self.objects
                .peek(target)
                .filter(|known| known.id == object)?,
        ))
    }
}

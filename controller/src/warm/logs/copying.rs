//! Sends the policy's orders to the caches, and takes note of how they end.

use tailcast_control::{Order, Task};
use tailcast_model::{Host, Nanos, ObjectId, SECOND, SurrogateId};
use tailcast_recorder::Record;
use tailcast_report::CopyRecord;
use tailcast_warm::Unmade;
use tailcast_workload::stable_hash;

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
                .get(&known.facts.hash)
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
            self.under_way
                .entry(known.facts.hash)
                .or_default()
                .push(surrogate);
        }
    }

    /// Takes the slices that a cache has been asked for, each with whether it had that already, if it has said.
    pub(super) fn add_copy(
        &mut self,
        (surrogate, time): (SurrogateId, Nanos),
        (target, known): (&str, Known),
        filled: Vec<(u32, Option<bool>)>,
        run: &mut Run<'a>,
    ) {
        let (network, mut bytes, mut made) = (&self.plan.world.network, 0, None);
        for (index, was_held) in filled {
            let mut visit = self.visit_of(surrogate, known, time, was_held);
            (visit.is_copy, visit.times[1]) = (true, run.now());
            let (served, pulled) = self.models.visit(visit, index..index + 1);
            (bytes, made) = (bytes + pulled, made.or((pulled > 0).then_some(served)));
        }
        self.take_facts(false, run);
        let Some(served) = made else { return };
        self.warming.copies += 1;
        self.board.add_copy(
            target,
            network.site_of(served.source),
            network.site_of(Host::Surrogate(surrogate)),
            bytes,
        );
        self.record(
            Record::Copy(CopyRecord {
                time,
                object: known.id,
                surrogate,
                bytes,
                served,
            }),
            run,
        );
        if let Err(error) =
            self.copies
                .add((surrogate, time), (target, served.source, bytes), network)
        {
            self.cannot_write(&error, run);
        }
    }

    pub fn end_copy(
        &mut self,
        Ended {
            order,
            target,
            size,
            mut filled,
            unmade,
        }: Ended,
        run: &mut Run<'a>,
    ) {
        let (surrogate, hash, network) = (
            order.surrogate,
            stable_hash(&target),
            &self.plan.world.network,
        );
        let others = self
            .under_way
            .remove(&hash)
            .map(|to| Vec::from_iter(to.into_iter().filter(|&other| other != surrogate)));
        self.under_way.extend(
            others
                .filter(|others| !others.is_empty())
                .map(|others| (hash, others)),
        );
        if !filled.is_empty() {
            // A line may have shown only a part of the object, or nothing of its size.
            let known = self.know(&target, size.unwrap_or(0), self.trace_time(run), run);
            filled.retain(|&(index, _)| {
                u64::from(index) < self.plan.config.caching.slicing.count(known.facts.size)
            });
            self.add_copy((surrogate, order.time), (&target, known), filled, run);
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
        // One cache may lack for a moment what the others have.
        if matches!(unmade, Unmade::NotKept(status) if !status.is_client_error()) {
            self.objects.allow_warming(&target, false);
        }
        for poster in self
            .posters
            .iter_mut()
            .filter(|poster| poster.hashes.contains(&hash))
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

//! Carries out a run's orders on tailcast's own surrogates and clients.

use std::collections::BTreeMap;

use tailcast_model::{Host, Nanos, Outcome, Served, SurrogateId};
use tailcast_pacer::Release;
use tailcast_proto::{Order, OrderResult, Orders, Turn, Turns};
use tailcast_sim::{Operation, OperationId, Purpose};

use crate::fault_script::FaultScript;
use crate::live::LiveControl;
use crate::members::Members;
use crate::orders::{Particulars, order_for};
use crate::runner::Plan;
use crate::service::MemberId;

/// An order that has been sent, and not yet answered for.
#[derive(Clone, Copy)]
pub struct Outstanding {
    pub member: MemberId,
    pub due: Nanos,
    pub purpose: Purpose,
    pub surrogate: SurrogateId,
    /// Under planned control: the slice of a video that it asks for, and whether that is its session's last.
    pub segment: Option<(u32, bool)>,
}

impl Outstanding {
    pub fn is_request(self) -> bool {
        matches!(self.purpose, Purpose::Request { .. })
    }
}

pub struct Executor<'a> {
    pub members: Members<'a>,
    pub outstanding: BTreeMap<OperationId, Outstanding>,
    plan: Plan<'a>,
    fault_script: FaultScript<'a>,
    /// What is waiting for [`Executor::flush`], so that each member gets one message.
    batches: BTreeMap<MemberId, Orders>,
    /// The results of the operations that have ended here, without going out.
    unsent: Vec<OrderResult>,
}

impl<'a> Executor<'a> {
    pub fn new(plan: Plan<'a>, members: Members<'a>) -> Self {
        Self {
            members,
            outstanding: BTreeMap::new(),
            plan,
            fault_script: FaultScript::default(),
            batches: BTreeMap::new(),
            unsent: Vec::new(),
        }
    }

    /// Words an operation's order. Under live control the directory gives its sources, and may find
    /// it needless. It then ends here, and there is no order.
    pub fn order_for(
        &mut self,
        release: &Release,
        particulars: Particulars,
        control: Option<&mut LiveControl>,
    ) -> Option<Order> {
        let operation = release.operation;
        let order = |sources: &[Host], plane| {
            order_for(
                release,
                particulars,
                (sources, plane),
                self.plan,
                &self.members,
            )
        };
        let order = match control {
            Some(control) => control
                .route(operation)
                .map(|sources| order(&sources, Some(&control.plane))),
            None => Some(order(&operation.sources, None)),
        };
        if order.is_none() {
            let served = Served::plainly(Outcome::Hit, Host::Surrogate(operation.surrogate));
            self.unsent.push(OrderResult {
                id: operation.id,
                served: Some(served.into()),
                ..OrderResult::default()
            });
        }
        order
    }

    /// Gives a request to its group's clients, and a copy or a discard to its surrogate.
    pub fn send(&mut self, operation: &Operation, order: Order) {
        let member = match operation.purpose {
            Purpose::Request { group, .. } => Some(self.members.playing_group(group)),
            _ => self.members.working_as(operation.surrogate),
        };
        let Some(member) = member else {
            return self
                .unsent
                .push(unanswered(operation.id, "its surrogate is not running"));
        };
        self.outstanding.insert(
            operation.id,
            Outstanding {
                member,
                due: order.due,
                purpose: operation.purpose,
                surrogate: operation.surrogate,
                segment: order
                    .viewer
                    .filter(|viewer| viewer.session.is_none())
                    .and_then(|viewer| {
                        Some((order.part.as_ref()?.segments.first()?.index, viewer.is_last))
                    }),
            },
        );
        self.batches.entry(member).or_default().orders.push(order);
    }

    /// No unfinished operation began before `horizon`.
    pub fn send_turns(&mut self, surrogate: SurrogateId, turns: Vec<Turn>, horizon: Nanos) {
        if let Some(member) = self.members.working_as(surrogate) {
            let surrogate = Host::Surrogate(surrogate).number();
            self.batches.entry(member).or_default().turns.push(Turns {
                surrogate,
                turns,
                horizon,
            });
        }
    }

    /// Stops or starts the servers at this position of the script.
    pub fn follow_script(&mut self, id: OperationId, position: usize) {
        self.fault_script
            .add(id, &self.plan.faults.switches[position]);
    }

    /// Sends what has gathered. Returns the results of the operations that have ended without
    /// anyone's answer, or why the script cannot be followed.
    pub fn flush(&mut self, now: Nanos) -> Result<Vec<OrderResult>, String> {
        for (member, orders) in std::mem::take(&mut self.batches) {
            self.members
                .send_orders(member, orders, now, self.plan.real);
        }
        if let Some(id) = self
            .fault_script
            .work(&mut self.members, &self.plan.world.network)?
        {
            self.unsent.push(OrderResult {
                id,
                ..OrderResult::default()
            });
        }
        Ok(std::mem::take(&mut self.unsent))
    }
}

pub fn unanswered(id: OperationId, failure: &str) -> OrderResult {
    OrderResult {
        id,
        failure: failure.to_owned(),
        ..OrderResult::default()
    }
}

//! The simulator as an adviser: it follows the orders of a live control plane, and decides nothing.

use tailcast_control::{self as control, Order};
use tailcast_model::{Host, InputError, Nanos, Network, Outcome, Served, Workload};
use tailcast_scenario::Scenario;

use super::operations::Begun;
use super::{Script, Simulator, tell};
use crate::Event;

impl<'a> Simulator<'a> {
    /// One with no policy or tracker of its own, for [`Simulator::follow`].
    pub fn adviser(
        scenario: &Scenario,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Result<Self, InputError> {
        let mut scenario = scenario.clone();
        scenario.peers.cache_objects = 0;
        let mut adviser = Self::with_script(&scenario, workload, network, Some(Script::default()))?;
        // Real packets may meet where modelled chunks just miss each other.
        adviser.traffic.tells_of_neighbours = scenario.network.links.is_real_tcp();
        Ok(adviser)
    }

    /// Models `orders`, which all start at `start`. Each becomes an operation, even one that the
    /// modelled cache finds needless, as the real one may not.
    pub fn follow(&mut self, start: Nanos, orders: &[Order], emit: &mut impl FnMut(Event)) {
        while self.next_switch_at().is_some_and(|at| at <= start) {
            self.switch(emit);
        }
        self.advance(start, emit);
        for order in orders {
            let object = order.object;
            if let Some(surrogate) = order.upload {
                tell(
                    &mut self.control,
                    control::Event::Uploaded { object, surrogate },
                );
            }
            if self.begin(order, emit) != Begun::Yes {
                self.begin_without_transfer(order, emit);
            }
        }
    }

    /// Ends every transfer, once there are no more orders.
    pub fn finish(&mut self, emit: &mut impl FnMut(Event)) {
        self.advance(Nanos::MAX, emit);
    }

    fn begin_without_transfer(&mut self, order: &Order, emit: &mut impl FnMut(Event)) {
        let mut operation = self.operation_for(order);
        let mut served = Served::plainly(Outcome::Hit, Host::Surrogate(order.surrogate));
        let shelf = &mut self.surrogates[order.surrogate.index()].shelf;
        if matches!(order.task, control::Task::Copy(_))
            && let Some(lookup) = shelf.keep_passing(&operation.access)
        {
            (served.outcome, served.evictions) = (Outcome::Joined, lookup.evicted.len() as u32);
            operation.admitted = true;
            self.take_turn(&mut operation, lookup.evicted);
        }
        self.begin_and_end(operation, served, emit);
    }
}

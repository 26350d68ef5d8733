//! The simulator as an adviser: it follows the orders of a live control plane, and decides nothing.

use tailcast_control::{self as control, Order};
use tailcast_model::{
    Annex, Host, InputError, Nanos, Network, Outcome, Served, TurnOrder, Workload,
};
use tailcast_scenario::{Config, Scenario};

use super::{Simulator, Transcript, tell};
use crate::{Event, Observer, Watched};

impl<'a> Simulator<'a> {
    /// One with no policy or tracker of its own, for [`Simulator::follow`].
    pub fn adviser(
        scenario: &Scenario,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Result<Self, InputError> {
        Self::adviser_of_config(&scenario.into(), workload, network, &Annex::default())
    }

    /// As [`Simulator::adviser`], with every key.
    pub fn adviser_of_config(
        config: &Config,
        workload: &'a Workload,
        network: &'a Network,
        annex: &Annex,
    ) -> Result<Self, InputError> {
        let mut config = config.clone();
        config.scenario.peers.cache_objects = 0;
        let mut adviser = Self::of_config(
            &config,
            workload,
            network,
            annex,
            Some(Transcript::default()),
        )?;
        let is_real_tcp = config.scenario.network.links.is_real_tcp();
        (adviser.turn_order, adviser.is_adviser) = (TurnOrder::Stamped, true);
        adviser.start_servers();
        adviser.rides_out_cuts = is_real_tcp;
        // Real packets may meet where modelled chunks just miss each other.
        adviser.traffic.tells_of_neighbours = is_real_tcp;
        Ok(adviser)
    }

    /// The segments that its players have received since this was last called.
    pub fn take_watched(&mut self) -> Vec<Watched> {
        std::mem::take(&mut self.watched)
    }

    /// Models `orders`, which all start at `start`. Each becomes an operation, even one that the
    /// modelled cache finds needless, as the real one may not.
    pub fn follow(&mut self, start: Nanos, orders: &[Order], emit: &mut impl FnMut(Event)) {
        self.follow_observed(start, orders, emit);
    }

    /// As [`Simulator::follow`], with the news of an extended run.
    pub fn follow_observed(
        &mut self,
        start: Nanos,
        orders: &[Order],
        observer: &mut impl Observer,
    ) {
        while self.next_switch_at().is_some_and(|at| at <= start) {
            self.switch(observer);
        }
        self.advance(start, observer);
        for order in orders {
            let object = order.object;
            if let Some(surrogate) = order.upload {
                tell(
                    &mut self.control,
                    control::Event::Uploaded { object, surrogate },
                );
            }
            if !self.begin(order, observer) {
                let served = Served::plainly(Outcome::Hit, Host::Surrogate(order.surrogate));
                self.begin_and_end(self.operation_for(order, None), served, observer);
            }
        }
    }

    /// Has a copy that it is about to follow take only these slices, which ascend.
    pub fn choose_portion(&mut self, copy: &Order, slices: &[u32]) {
        self.control
            .choose_portion(copy.object, copy.surrogate, slices.to_vec());
    }

    /// Ends every transfer, once there are no more orders.
    pub fn finish(&mut self, emit: &mut impl FnMut(Event)) {
        self.finish_observed(emit);
    }

    /// As [`Simulator::finish`], with the news of an extended run.
    pub fn finish_observed(&mut self, observer: &mut impl Observer) {
        while self.switch_for_last_sessions(observer) {}
        self.advance(Nanos::MAX, observer);
    }
}

//! Transfers that end short.

use tailcast_model::Nanos;

use super::{Cause, SharedArrivals, Step, Supply, Traffic};

impl<T: Copy> Traffic<T> {
    /// Ends every response that streams from a pull which has run out of sources.
    pub fn fail_pull(&mut self, arrivals: &SharedArrivals, now: Nanos) {
        arrivals.borrow_mut().failed_at = Some(now);
        let starved = std::mem::take(&mut arrivals.borrow_mut().starved);
        starved
            .into_iter()
            .for_each(|reader| self.plan_send(reader));
    }

    /// Sends no more. What is in transit still arrives.
    pub(super) fn break_off(&mut self, key: usize, given_up_at: Nanos, cause: Cause) {
        let transfer = &mut self.transfers[key];
        transfer.broken = Some((given_up_at, cause));
        if transfer.in_transit.is_empty() {
            self.agenda.add(given_up_at, (key, Step::GiveUp(cause)));
        }
    }

    /// A transfer meets its cut when it next sends, which one that waits for a pull may never do.
    pub(super) fn break_off_starved(&mut self, now: Nanos) {
        let cut_off = self.transfers.iter().filter_map(|(key, transfer)| {
            let cut = transfer.route.cut.filter(|cut| cut.at <= now)?;
            let Supply::Arriving(arrivals) = &transfer.route.supply else {
                return None;
            };
            let starved = &mut arrivals.borrow_mut().starved;
            starved.remove(starved.iter().position(|&reader| reader == key)?);
            Some((key, cut))
        });
        for (key, cut) in cut_off.collect::<Vec<_>>() {
            self.break_off(key, cut.given_up_at, Cause::Silence);
        }
    }
}

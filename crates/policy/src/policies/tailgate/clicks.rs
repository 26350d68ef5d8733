//! Whether an update goes to a site: the paper's click probability p (sections 4.3 and 5.1).

use tailcast_model::{Graph, Kind, Request};

use crate::trees::spreads;

pub(super) struct Clicks {
    /// The p that TailGate goes by. Without one, it sends wherever it knows of no reason not to.
    assumed: Option<f64>,
    /// The trace's own p, where TailGate knows the trace.
    actual: f64,
}

impl Clicks {
    pub fn new(assumed: Option<f64>, future: &[Request], graph: &Graph) -> Self {
        let updates = future.iter().filter(|request| spreads(request));
        let shown: usize = updates
            .map(|update| graph.followers(update.user).len())
            .sum();
        let clicked = future
            .iter()
            .filter(|request| matches!(request.kind, Some(Kind::Share | Kind::View)));
        Self {
            assumed,
            actual: (clicked.count() as f64 / shown.max(1) as f64).min(1.0),
        }
    }

    /// The chance of sending to a site with `followers`. `will_read` is `None` unless it is known.
    ///
    /// Over many updates it is 1 − (1 − p)^followers. Where the readers are known, too high a p adds
    /// sites that will not read, and too low a one drops some that will.
    pub fn chance_of_sending(&self, followers: f64, will_read: Option<bool>) -> f64 {
        let Some(assumed) = self.assumed else {
            return f64::from(will_read != Some(false));
        };
        let [assumed, actual] = [assumed, self.actual].map(|p| 1.0 - libm::pow(1.0 - p, followers));
        match will_read {
            None => assumed,
            Some(true) if assumed < actual => assumed / actual,
            Some(false) if assumed > actual => (assumed - actual) / (1.0 - actual),
            Some(will_read) => f64::from(will_read),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sites_are_sent_to_at_the_assumed_rate_whether_or_not_readers_are_known() {
        // At a click rate of 0.1, a site with two followers has a reader 19% of the time: 1 - 0.9².
        for (assumed, sent_to) in [(0.05, 0.0975), (0.1, 0.19), (0.4, 0.64)] {
            let clicks = Clicks {
                assumed: Some(assumed),
                actual: 0.1,
            };
            let chance = |will_read| clicks.chance_of_sending(2.0, will_read);
            assert!((chance(None) - sent_to).abs() < 1e-12);
            assert!(
                (0.19 * chance(Some(true)) + 0.81 * chance(Some(false)) - sent_to).abs() < 1e-12
            );
        }
    }
}

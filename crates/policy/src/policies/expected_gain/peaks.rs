//! What a pull adds to a bill by the 95th percentile: nothing in a quiet bin, and much in a busy one.

use tailcast_ledger::{Bill, Peak};
use tailcast_model::{BILLING_BIN, Nanos, SiteId};

/// Copies fill a bin only up to this percentile of `pull`'s traffic, as the 95th may yet fall.
const QUIET_PERCENTILE: u64 = 90;
/// The busiest twentieth of the bins sets the price of them all.
const BUSY_WEIGHT: f64 = 20.0;

/// What sending something now would add to the peaks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Surcharge {
    /// In money. A quiet bin would save it.
    pub avoidable: f64,
    /// At sites with so little traffic that no bin has room.
    pub unavoidable: f64,
}

#[derive(Default)]
pub(super) struct Peaks {
    /// By site. Empty without a bill.
    sites: Vec<Peak>,
}

impl Peaks {
    pub fn of(under_pull: &Bill, now: Nanos) -> Self {
        Self {
            sites: under_pull.peaks(now, QUIET_PERCENTILE),
        }
    }

    /// Adds that of `bytes` between two sites. `bills` are the CDN's own, and `pull`'s.
    pub fn charge(
        &self,
        surcharge: &mut Surcharge,
        ends: [SiteId; 2],
        bytes: u64,
        now: Nanos,
        [own, under_pull]: [&Bill; 2],
    ) {
        for (direction, site) in ends.into_iter().enumerate().filter(|_| ends[0] != ends[1]) {
            let Some(peak) = self.sites.get(site.index()) else {
                return;
            };
            let in_bin = |bill: &Bill, time| bill.traffic_in_bin(site, time)[direction];
            // Users are expected to cause as much in this bin as they did in the last.
            let to_come =
                in_bin(under_pull, now - BILLING_BIN).saturating_sub(in_bin(under_pull, now));
            let above = (in_bin(own, now) + to_come + bytes)
                .saturating_sub(peak.bytes)
                .min(bytes);
            let money = above as f64 * peak.price_per_byte * BUSY_WEIGHT;
            match bytes <= peak.bytes {
                true => surcharge.avoidable += money,
                false => surcharge.unavoidable += money,
            }
        }
    }
}

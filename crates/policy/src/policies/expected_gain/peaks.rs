//! What a pull adds to a bill by the 95th percentile: little in a quiet bin, and much in a busy one.

use tailcast_ledger::{Bill, Peak};
use tailcast_model::{BILLING_BIN, Nanos, SiteId};

/// Any bin may turn out busy, so a byte costs at least what it would if every bin got one. In a bin that is
/// expected to reach the percentile, it costs this many times that more.
const BUSY_WEIGHT: f64 = 10.0;
/// Users are expected to cause as much traffic in a bin as in these that came before it.
const BINS_RECALLED: i64 = 6;

/// The money that sending something would add to the peaks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Surcharge {
    pub now: f64,
    pub in_next_bin: f64,
    pub in_empty_bin: f64,
}

#[derive(Default)]
pub(super) struct Peaks {
    /// By site. Empty without a bill.
    sites: Vec<Peak>,
}

impl Peaks {
    pub fn of(under_pull: &Bill, now: Nanos) -> Self {
        Self {
            sites: under_pull.peaks(now),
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
            let Some(peak) = self
                .sites
                .get(site.index())
                .filter(|peak| peak.price_per_byte > 0.0)
            else {
                continue;
            };
            let in_bin = |bill: &Bill, back| {
                bill.traffic_in_bin(site, now - back * BILLING_BIN)[direction] as f64
            };
            let usual = (1..=BINS_RECALLED)
                .map(|back| in_bin(under_pull, back))
                .sum::<f64>()
                / BINS_RECALLED as f64;
            let to_come = usual * (1.0 - now.rem_euclid(BILLING_BIN) as f64 / BILLING_BIN as f64);
            // How a bin will end is far from sure, so the price rises smoothly towards the percentile.
            let price = |load: f64| {
                let fullness = ((load + bytes as f64) / peak.bytes as f64).min(1.0);
                let squared = fullness * fullness;
                bytes as f64 * peak.price_per_byte * (1.0 + BUSY_WEIGHT * squared * squared)
            };
            surcharge.now += price(in_bin(own, 0) + to_come);
            surcharge.in_next_bin += price(usual);
            surcharge.in_empty_bin += price(0.0);
        }
    }
}

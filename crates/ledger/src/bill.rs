//! What a run would cost at the scenario's prices. It counts whole bytes until the end, so the order in
//! which it hears of them cannot change a figure.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tailcast_model::{
    BILLING_BIN, DAY, Fact, FactKind, Host, Nanos, Network, Occasion, Prices, SECOND, SiteId,
    SurrogateId,
};

use crate::classes::{bins_between, percentile_95};

const GB: f64 = 1e9;
const MONTH: f64 = (30 * DAY) as f64;
/// The rate that one byte in a bin comes to.
const MBPS_PER_BYTE: f64 = 8.0 / (BILLING_BIN / SECOND) as f64 / 1e6;

/// In the currency of the prices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    pub origin: f64,
    pub transfer: f64,
    pub delivery: f64,
    pub storage: f64,
    pub peak: f64,
    pub total: f64,
}

impl Cost {
    /// Each part of the total, with its name.
    pub fn parts(&self) -> [(&'static str, f64); 5] {
        [
            ("origin", self.origin),
            ("transfer", self.transfer),
            ("delivery", self.delivery),
            ("storage", self.storage),
            ("peak", self.peak),
        ]
    }
}

/// The 95th percentile of one site's traffic.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Peak {
    /// In a bin, in the busier direction.
    pub bytes: u64,
    /// What each byte costs, if every bin gets one more.
    pub price_per_byte: f64,
}

#[derive(Clone, Default)]
struct SiteAccount {
    prices: Prices,
    from_origin: u64,
    transferred: u64,
    delivered: u64,
    /// The sum of the changes to what its caches hold, and that of each change times its moment.
    held: i128,
    held_moments: i128,
    /// By bin: the bytes that went to other sites, and those that came from them.
    traffic: FxHashMap<Nanos, [u64; 2]>,
}

/// The running totals from which a [`Cost`] is made. Times are the trace's.
#[derive(Clone)]
pub struct Bill {
    /// By host.
    site_of: Vec<SiteId>,
    sites: Vec<SiteAccount>,
    from: Nanos,
    until: Nanos,
    /// By surrogate: when it is stopped and loses its cache, on the run's timeline and in the trace.
    stops: FxHashMap<SurrogateId, Vec<(Nanos, Nanos)>>,
}

impl Bill {
    /// Bills what happens from `from` on. `until` is the end of the trace, or `Nanos::MAX` if that is
    /// not known yet. `site_prices` may be empty.
    pub fn new(
        prices: &Prices,
        site_prices: &[Prices],
        network: &Network,
        from: Nanos,
        until: Nanos,
    ) -> Self {
        let account = |site: usize| SiteAccount {
            prices: site_prices.get(site).unwrap_or(prices).or(prices),
            ..SiteAccount::default()
        };
        Self {
            site_of: network.hosts().map(|host| network.site_of(host)).collect(),
            sites: (0..network.sites.len()).map(account).collect(),
            from,
            until,
            stops: FxHashMap::default(),
        }
    }

    /// Call it before any fact, and in order of time. `at` is on the run's timeline.
    pub fn foresee_stop(&mut self, surrogate: SurrogateId, at: Nanos, time: Nanos) {
        self.stops.entry(surrogate).or_default().push((at, time));
    }

    pub fn add_fact(&mut self, Fact { occasion, kind, .. }: Fact) {
        let Occasion {
            surrogate,
            time,
            start,
            ..
        } = occasion;
        let site = self.site_of[Host::Surrogate(surrogate).index()];
        if let FactKind::Grew(bytes) = kind {
            self.grow(site, bytes, time);
            let mut stops = self.stops.get(&surrogate).into_iter().flatten();
            if let Some(&(_, lost_at)) = stops.find(|&&(at, _)| at > start) {
                self.grow(site, -bytes, lost_at);
            }
        }
        let Some(pull) = kind.pull().filter(|_| time >= self.from) else {
            return;
        };
        let from = self.site_of[pull.source.index()];
        let sender = &mut self.sites[from.index()];
        match pull.source {
            Host::Origin => sender.from_origin += pull.bytes,
            Host::Surrogate(_) if from != site => sender.transferred += pull.bytes,
            Host::Surrogate(_) => {}
        }
        if from != site {
            for (direction, end) in [from, site].into_iter().enumerate() {
                let bin = self.sites[end.index()]
                    .traffic
                    .entry(time.div_euclid(BILLING_BIN));
                bin.or_default()[direction] += pull.bytes;
            }
        }
    }

    /// Takes the bytes that a server has sent to a user.
    pub fn add_delivery(&mut self, time: Nanos, sender: Host, bytes: u64) {
        if time >= self.from {
            let site = &mut self.sites[self.site_of[sender.index()].index()];
            site.delivered += bytes;
            site.from_origin += if sender == Host::Origin { bytes } else { 0 };
        }
    }

    /// What was held during the warm-up is paid for from its end on.
    fn grow(&mut self, site: SiteId, bytes: i64, time: Nanos) {
        let (site, moment) = (
            &mut self.sites[site.index()],
            time.min(self.until).max(self.from) - self.from,
        );
        site.held += i128::from(bytes);
        site.held_moments += i128::from(bytes) * i128::from(moment);
    }

    /// The cost of the trace up to `end`, which is no earlier than anything that it has been told.
    pub fn cost(&self, end: Nanos) -> Cost {
        let (length, mut cost) = ((end - self.from).max(0), Cost::default());
        for site in &self.sites {
            let of = |price: Option<f64>, bytes: u64| price.unwrap_or(0.0) * bytes as f64 / GB;
            cost.origin += of(site.prices.origin_gb, site.from_origin);
            cost.transfer += of(site.prices.transfer_gb, site.transferred);
            cost.delivery += of(site.prices.delivery_gb, site.delivered);
            let byte_nanos = (site.held * i128::from(length) - site.held_moments).max(0);
            cost.storage +=
                site.prices.storage_gb_month.unwrap_or(0.0) * byte_nanos as f64 / GB / MONTH;
            if let Some(steps) = &site.prices.peak_mbps_month {
                let mbps = self.peak_bytes(site, end) as f64 * MBPS_PER_BYTE;
                cost.peak += steps.cost_of(mbps) * length as f64 / MONTH;
            }
        }
        cost.total = cost.parts().iter().map(|(_, part)| part).sum();
        cost
    }

    /// What each byte of a pull costs, apart from storage and the peak.
    pub fn price_of_pull(&self, source: Host, asker: SurrogateId) -> f64 {
        let [from, to] = [source, Host::Surrogate(asker)].map(|host| self.site_of[host.index()]);
        let prices = &self.sites[from.index()].prices;
        let price = match source {
            Host::Origin => prices.origin_gb,
            Host::Surrogate(_) => prices.transfer_gb.filter(|_| from != to),
        };
        price.unwrap_or(0.0) / GB
    }

    /// What it costs to keep `bytes` at a site for `length` of the trace.
    pub fn price_of_holding(&self, site: SiteId, bytes: u64, length: Nanos) -> f64 {
        self.sites[site.index()]
            .prices
            .storage_gb_month
            .unwrap_or(0.0)
            * bytes as f64
            / GB
            * length as f64
            / MONTH
    }

    /// As [`Bill::price_of_holding`], for all that the caches hold now.
    pub fn price_of_holding_all(&self, length: Nanos) -> f64 {
        let sites = (0..).map(SiteId).zip(&self.sites);
        sites
            .map(|(id, site)| self.price_of_holding(id, site.held.max(0) as u64, length))
            .sum()
    }

    /// The bytes that a site has sent to others in the bin of `time`, and those that it has had from them.
    pub fn traffic_in_bin(&self, site: SiteId, time: Nanos) -> [u64; 2] {
        self.sites[site.index()]
            .traffic
            .get(&time.div_euclid(BILLING_BIN))
            .copied()
            .unwrap_or_default()
    }

    /// By site, over the bins up to `end`.
    pub fn peaks(&self, end: Nanos) -> Vec<Peak> {
        let peak = |site: &SiteAccount| {
            let steps = site.prices.peak_mbps_month.as_ref();
            let bytes = steps.map_or(0, |_| self.peak_bytes(site, end));
            let monthly = steps.map_or(0.0, |steps| steps.price_at(bytes as f64 * MBPS_PER_BYTE));
            Peak {
                bytes,
                price_per_byte: monthly * MBPS_PER_BYTE * BILLING_BIN as f64 / MONTH,
            }
        };
        self.sites.iter().map(peak).collect()
    }

    /// A sentence, if some site pays nothing for its peak only because most of its bins are empty.
    pub(crate) fn warning(&self, end: Nanos) -> Option<String> {
        let pays = |site: &&SiteAccount| {
            !site.traffic.is_empty()
                && site
                    .prices
                    .peak_mbps_month
                    .as_ref()
                    .is_some_and(|steps| !steps.is_free())
        };
        let paying = || self.sites.iter().filter(pays);
        let sparse = paying()
            .filter(|site| self.peak_bytes(site, end) == 0)
            .count();
        (sparse > 0).then(|| format!(
            "The trace is so sparse that the 95th percentile of traffic is 0 at {sparse} of the {} sites that have any, so \
             cost.peak leaves those out. It takes traffic in over 5% of the five-minute bins.",
            paying().count()
        ))
    }

    /// The greater of the 95th percentiles of a bin's bytes out and in.
    fn peak_bytes(&self, site: &SiteAccount, end: Nanos) -> u64 {
        let bins = bins_between(self.from, end.max(self.from));
        let of = |direction: usize| {
            percentile_95(
                site.traffic.values().map(|bin| bin[direction]).collect(),
                bins,
            )
        };
        of(0).max(of(1))
    }
}

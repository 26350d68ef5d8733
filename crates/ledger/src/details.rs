//! The contents of `details.json`: what the report's figures need, in a few kilobytes a run.

use serde::{Deserialize, Serialize};
use tailcast_model::{Host, Nanos, Network, Outcome, SECOND, Workload, to_millis};

use crate::{Completion, Mode, Replicated};

const PERIODS: i64 = 84;
const SAMPLES: usize = 300;
const WORST_SAMPLES: usize = 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Details {
    pub mode: Mode,
    /// Pairs of a fraction of the completed requests and the milliseconds that they took at most.
    pub response_quantiles: Vec<(f64, f64)>,
    /// The same to the first 15%, of misses and of the first hits on copies.
    pub cold_buffering_quantiles: Vec<(f64, f64)>,
    pub prefetched_buffering_quantiles: Vec<(f64, f64)>,
    /// Under the policies that replicate by region.
    pub by_copies: Vec<Replicated>,
    /// The length of each period in seconds of the trace. The first begins when the warm-up ends.
    pub period_s: f64,
    pub periods: Vec<Period>,
    pub sites: Vec<SiteUse>,
    /// Modelled and measured milliseconds of evenly spaced requests; none in a simulated run.
    pub samples: Vec<(f64, f64)>,
    /// The same for the requests with the most overhead.
    pub worst_samples: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Period {
    pub requests: u64,
    pub hits: u64,
    #[serde(default)]
    pub failed: u64,
    /// The bytes asked of the origin's uplink in the period, as a fraction of what it can carry.
    pub origin_load: f64,
    /// The same for the period's busiest surrogate.
    pub surrogate_load: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SiteUse {
    pub name: String,
    pub lat: f64,
    pub lon: f64,
    pub surrogates: u64,
    pub has_origin: bool,
    pub requests: u64,
    pub hits: u64,
}

/// Collects [`Details`] as records come.
pub(crate) struct Detailer<'a> {
    network: &'a Network,
    counted_from: Nanos,
    period: Nanos,
    speedup: f64,
    periods: Vec<Period>,
    /// By period, then by host.
    bytes_sent: Vec<u64>,
    sites: Vec<SiteUse>,
    /// By site: the completed requests, and the sum of their response times.
    waits: Vec<(u64, i128)>,
    sample_every: usize,
    samples: Vec<(usize, Nanos, Nanos)>,
    /// Overhead and modelled time, the highest overhead first.
    worst: Vec<(Nanos, Nanos)>,
    pub is_booked: bool,
}

impl<'a> Detailer<'a> {
    pub fn new(
        workload: &Workload,
        network: &'a Network,
        counted: std::ops::Range<Nanos>,
        speedup: f64,
    ) -> Self {
        let (counted_from, span) = (counted.start, counted.end - counted.start);
        let period = (span / PERIODS + 1).max(SECOND);
        let periods = (span / period + 1) as usize;
        let mut sites: Vec<_> = (network.sites.iter().enumerate())
            .map(|(index, site)| SiteUse {
                name: site.name.clone(),
                lat: site.location.lat,
                lon: site.location.lon,
                surrogates: 0,
                has_origin: index == network.origin_site.index(),
                requests: 0,
                hits: 0,
            })
            .collect();
        network
            .surrogates
            .iter()
            .for_each(|surrogate| sites[surrogate.site.index()].surrogates += 1);
        Self {
            network,
            counted_from,
            period,
            speedup,
            periods: vec![Period::default(); periods],
            bytes_sent: vec![0; periods * (network.surrogates.len() + 1)],
            waits: vec![(0, 0); sites.len()],
            sites,
            sample_every: workload.requests.len().div_ceil(SAMPLES).max(1),
            samples: Vec::new(),
            worst: Vec::new(),
            is_booked: true,
        }
    }

    pub fn add_request(
        &mut self,
        index: usize,
        time: Nanos,
        surrogate: Host,
        completion: Option<&Completion>,
    ) {
        let hit = u64::from(completion.is_some_and(|done| done.served.outcome == Outcome::Hit));
        let period = self.period_of(time);
        let (period, site) = (
            &mut self.periods[period],
            &mut self.sites[self.network.site_of(surrogate).index()],
        );
        (period.requests, period.hits) = (period.requests + 1, period.hits + hit);
        period.failed += u64::from(completion.is_none());
        (site.requests, site.hits) = (site.requests + 1, site.hits + hit);
        if let Some(done) = completion {
            let (count, sum) = &mut self.waits[self.network.site_of(surrogate).index()];
            (*count, *sum) = (*count + 1, *sum + i128::from(done.response));
        }

        let times = |done: &Completion| Some((done.response, done.by_model(self.is_booked)?));
        let Some((response, modelled)) = completion.and_then(times) else {
            return;
        };
        if index.is_multiple_of(self.sample_every) {
            self.samples.push((index, modelled, response));
        }
        let overhead = response - modelled;
        if overhead
            > self
                .worst
                .get(WORST_SAMPLES - 1)
                .map_or(0, |(least, _)| *least)
        {
            self.worst.insert(
                self.worst.partition_point(|(other, _)| *other >= overhead),
                (overhead, modelled),
            );
            self.worst.truncate(WORST_SAMPLES);
        }
    }

    pub fn site_response_ms(&self) -> Vec<Option<f64>> {
        let mean =
            |&(count, sum): &(u64, i128)| Some(to_millis(sum.checked_div(count.into())? as Nanos));
        self.waits.iter().map(mean).collect()
    }

    pub fn add_sent(&mut self, time: Nanos, sender: Host, bytes: u64) {
        let row = self.period_of(time) * (self.network.surrogates.len() + 1);
        self.bytes_sent[row + sender.index()] += bytes;
    }

    /// A copy after the last request counts in the last period.
    fn period_of(&self, time: Nanos) -> usize {
        (((time - self.counted_from) / self.period) as usize).min(self.periods.len() - 1)
    }

    pub fn details(&self, mode: Mode, response_quantiles: Vec<(f64, f64)>) -> Details {
        let period_s = self.period as f64 / SECOND as f64;
        let rows = self.bytes_sent.chunks(self.network.surrogates.len() + 1);
        let periods = self.periods.iter().zip(rows).map(|(period, sent)| {
            let load = |host: Host| {
                sent[host.index()] as f64 * 8.0 * self.speedup
                    / (self.network.bandwidth_of(host) as f64 * period_s)
            };
            let surrogate_load = self.network.hosts().skip(1).map(load).fold(0.0, f64::max);
            Period {
                origin_load: load(Host::Origin),
                surrogate_load,
                ..*period
            }
        });
        let mut samples = if mode == Mode::Emulated {
            self.samples.clone()
        } else {
            Vec::new()
        };
        samples.sort_unstable();
        Details {
            mode,
            response_quantiles,
            period_s,
            cold_buffering_quantiles: Vec::new(),
            prefetched_buffering_quantiles: Vec::new(),
            by_copies: Vec::new(),
            periods: periods.collect(),
            sites: self.sites.clone(),
            samples: samples
                .iter()
                .map(|&(_, modelled, measured)| (to_millis(modelled), to_millis(measured)))
                .collect(),
            worst_samples: (self.worst.iter())
                .map(|&(overhead, modelled)| (to_millis(modelled), to_millis(modelled + overhead)))
                .collect(),
        }
    }
}

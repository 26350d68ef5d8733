//! What a run will ask of its links, its caches and the machine.

use tailcast_model::{Annex, Host, Nanos, Network, SECOND, Slicing, SurrogateId, Workload};

use crate::{CacheVisit, Event, Purpose, Setup, Via};

/// Long enough for a burst of copies to drain, so that only a lasting excess is reported.
const LOAD_PERIOD: Nanos = 60 * SECOND;

#[derive(Clone, Copy)]
enum LinkOf {
    Sender(Host),
    Puller(Host),
    Group(usize),
}

/// The transfers that began on one link in its current period.
#[derive(Clone, Copy, Default)]
struct Offered {
    period: Nanos,
    transfers: u32,
    bytes: f64,
}

pub struct Forecast<'a> {
    network: &'a Network,
    annex: Annex,
    slicing: Slicing,
    capacity: u64,
    period: Nanos,
    /// Requests and copies.
    pub operations: u64,
    pub evictions: u64,
    /// Pulls and copies from another surrogate.
    pub peer_pulls: u64,
    /// The most that all caches hold together.
    pub peak_cached_bytes: u64,
    /// The most that each holds.
    pub peak_bytes_by_surrogate: Vec<u64>,
    /// By surrogate: how many requests it answers, or supplies the pull of.
    requests_by_surrogate: Vec<u64>,
    /// Under `[video]`, each segment is one.
    requests: u64,
    cached_bytes: u64,
    bytes_by_surrogate: Vec<u64>,
    too_large: u64,
    uplinks: Vec<Offered>,
    downlinks: Vec<Offered>,
    group_links: Vec<Offered>,
    /// As a multiple of the link's rate.
    highest_load: Option<(f64, LinkOf)>,
}

impl<'a> Forecast<'a> {
    pub fn new(setup: &Setup, workload: &'a Workload, network: &'a Network) -> Self {
        let hosts = vec![Offered::default(); network.hosts().count()];
        Self {
            network,
            annex: Annex::default(),
            slicing: Slicing::NONE,
            capacity: setup.cache.capacity,
            period: ((workload.span() as f64 / setup.speedup) as Nanos + 1)
                .clamp(SECOND, LOAD_PERIOD),
            operations: 0,
            evictions: 0,
            peer_pulls: 0,
            peak_cached_bytes: 0,
            peak_bytes_by_surrogate: vec![0; network.surrogates.len()],
            requests_by_surrogate: vec![0; network.surrogates.len()],
            requests: 0,
            cached_bytes: 0,
            bytes_by_surrogate: vec![0; network.surrogates.len()],
            too_large: 0,
            uplinks: hosts.clone(),
            downlinks: hosts,
            group_links: vec![Offered::default(); network.groups.len()],
            highest_load: None,
        }
    }

    /// For a run whose requests may ask for ranges, and whose caches may keep slices.
    pub fn extended(self, annex: &Annex, slicing: Slicing) -> Self {
        Self {
            annex: annex.clone(),
            slicing,
            ..self
        }
    }

    pub fn observe(&mut self, event: &Event) {
        let Event::Began(operation) = event else {
            return;
        };
        self.operations += 1;
        self.requests += u64::from(matches!(operation.purpose, Purpose::Request { .. }));
        if operation.via == Via::Nowhere {
            return;
        }
        let (id, start, size) = (operation.surrogate, operation.start, operation.access.size);
        if operation.purpose != Purpose::Discard {
            self.evictions += operation.evicts.len() as u64;
        }
        self.too_large +=
            u64::from(operation.via == Via::Cache && self.slicing.size_of(0, size) > self.capacity);
        self.note_held(id, operation.cached_bytes);

        if let Purpose::Request { index, group } = operation.purpose {
            let wanted = self
                .annex
                .ranges
                .get(index)
                .map_or(size, |range| range.end - range.start);
            if !matches!(operation.via, Via::Peer(_)) {
                self.offer(LinkOf::Sender(Host::Surrogate(id)), start, wanted);
            }
            self.offer(LinkOf::Group(group.index()), start, wanted);
            let source = operation.pulls_from.and_then(Host::surrogate);
            for id in source.into_iter().chain([id]) {
                self.requests_by_surrogate[id.index()] += 1;
            }
        }
        if let Some(source) = operation.pulls_from {
            self.note_pull(source, id, start, size);
        }
    }

    /// Call it beside [`Forecast::observe`], in an extended run.
    pub fn observe_visit(&mut self, visit: &CacheVisit) {
        self.evictions += visit.evicts.len() as u64;
        self.note_held(visit.surrogate, visit.cached_bytes);
        if let Some(source) = visit.pulls_from {
            self.note_pull(source, visit.surrogate, visit.at, visit.size);
            if let Host::Surrogate(source) = source {
                self.requests_by_surrogate[source.index()] += 1;
            }
        }
    }

    #[inline]
    fn note_held(&mut self, surrogate: SurrogateId, bytes: u64) {
        let held = &mut self.bytes_by_surrogate[surrogate.index()];
        self.cached_bytes = self.cached_bytes - *held + bytes;
        *held = bytes;
        self.peak_cached_bytes = self.peak_cached_bytes.max(self.cached_bytes);
        let peak = &mut self.peak_bytes_by_surrogate[surrogate.index()];
        *peak = bytes.max(*peak);
    }

    #[inline]
    fn note_pull(&mut self, source: Host, puller: SurrogateId, start: Nanos, bytes: u64) {
        self.peer_pulls += u64::from(source != Host::Origin);
        self.offer(LinkOf::Sender(source), start, bytes);
        self.offer(LinkOf::Puller(Host::Surrogate(puller)), start, bytes);
    }

    /// By surrogate: the share of all requests that wait for it.
    pub fn shares_of_requests(&self) -> Vec<f64> {
        let all = self.requests as f64;
        self.requests_by_surrogate
            .iter()
            .map(|&own| own as f64 / all)
            .collect()
    }

    /// What would make the run's result meaningless, in sentences.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.too_large > 0 {
            warnings.push(format!(
                "{} of {} requests are for objects larger than a whole cache, and can never hit.",
                self.too_large, self.requests
            ));
        }
        if self.evictions == 0 && self.capacity != u64::MAX {
            warnings.push(
                "No cache ever fills and evicts, so cache.eviction plays no part.".to_owned(),
            );
        }
        if let Some((load, link)) = self.highest_load.filter(|(load, _)| *load > 1.0) {
            let link = match link {
                LinkOf::Sender(host) => format!("from {}", self.network.name_of(host)),
                LinkOf::Puller(host) => format!("to {}", self.network.name_of(host)),
                LinkOf::Group(group) => format!("to the group {}", self.network.groups[group].name),
            };
            warnings.push(format!(
                "The link {link} is loaded to {:.0}% of its rate for {:.0} s, so response times will measure its queue.",
                100.0 * load,
                self.period as f64 / SECOND as f64
            ));
        }
        warnings
    }

    fn offer(&mut self, link: LinkOf, start: Nanos, bytes: u64) {
        let (offered, bits_per_second) = match link {
            LinkOf::Sender(host) => (
                &mut self.uplinks[host.index()],
                self.network.bandwidth_of(host),
            ),
            LinkOf::Puller(host) => (
                &mut self.downlinks[host.index()],
                self.network.bandwidth_of(host),
            ),
            LinkOf::Group(group) => (
                &mut self.group_links[group],
                self.network.groups[group].bandwidth,
            ),
        };
        let period = start / self.period;
        if offered.period != period {
            *offered = Offered {
                period,
                ..Offered::default()
            };
        }
        offered.transfers += 1;
        offered.bytes += bytes as f64;
        let load =
            offered.bytes * 8.0 * SECOND as f64 / (bits_per_second as f64 * self.period as f64);
        // One large object is a long transfer, and not a queue.
        if offered.transfers > 1 && self.highest_load.is_none_or(|(highest, _)| load > highest) {
            self.highest_load = Some((load, link));
        }
    }
}

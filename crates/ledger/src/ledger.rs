//! Adds up a run's metrics from its records, in any order.

use std::f64::consts::FRAC_2_PI;
use std::ops::Range;
use std::sync::Arc;

use tailcast_model::{
    DirectoryUse, Fact, FactKind, Holdups, Host, Instrument, Nanos, Network, ObjectId, Occasion,
    Outcome, Pull, Request, Served, SurrogateId, Videos, Workload,
};

use crate::availability::FaultWatch;
use crate::classes::Classes;
use crate::details::Detailer;
use crate::fidelity::Judge;
use crate::instrument;
use crate::locality::Locality;
use crate::machines::Blame;
use crate::spread::Times;
use crate::summary::FORMAT;
use crate::video::Audience;
use crate::{
    Bill, ByteCounts, ByteHops, Completion, Context, CopyRecord, Details, Extras, Fidelity, Layers,
    Mode, Passed, Refused, RequestRecord, Results, Seating, SegmentRecord, Session, Summary,
    VideoResults,
};

#[derive(Clone, Copy, Default)]
struct Payload {
    sent: u64,
    pulled: u64,
    has_served_a_client: bool,
}

#[derive(Default)]
struct Counts {
    warm_up_requests: u64,
    requests: u64,
    hits: u64,
    joined: u64,
    failed_over: u64,
    misses: u64,
    local: u64,
    copies: u64,
    evictions: u64,
    discards: u64,
    from_peers: u64,
    bytes_requested: u64,
    bytes_hit: u64,
    copied_and_used: u64,
}

/// The running totals from which a run's summary is made.
pub struct Ledger<'a> {
    workload: &'a Workload,
    network: &'a Network,
    counted_from: Nanos,
    /// The trace time up to which the bill, the periods and the faults are counted.
    end: Nanos,
    speedup: f64,
    detailer: Detailer<'a>,
    classes: Classes,
    locality: Locality,
    counts: Counts,
    bytes: ByteCounts,
    byte_hops: ByteHops,
    surrogates: Vec<Payload>,
    responses: Times,
    judge: Judge,
    faults: Vec<FaultWatch>,
    directory: Option<DirectoryUse>,
    foresight: Option<&'static str>,
    bound_ms: Option<f64>,
    refused: Option<Refused>,
    passed: Option<Passed>,
    /// Only an extended run has these.
    layers: Option<Layers>,
    expired: Option<u64>,
    bill: Option<Bill>,
    /// Only a run with video has these.
    audience: Option<Audience<'a>>,
    twin_video: Option<VideoResults>,
}

impl<'a> Ledger<'a> {
    /// What happens before the trace time `counted_from` is warm-up.
    pub fn new(
        workload: &'a Workload,
        network: &'a Network,
        counted_from: Nanos,
        speedup: f64,
    ) -> Self {
        let end = workload
            .requests
            .last()
            .map_or(counted_from, |last| last.time);
        Self {
            counted_from,
            end,
            speedup,
            detailer: Detailer::new(workload, network, counted_from..end, speedup),
            workload,
            network,
            classes: Classes::new(counted_from, end),
            locality: Locality::default(),
            counts: Counts::default(),
            bytes: ByteCounts::default(),
            byte_hops: ByteHops::default(),
            surrogates: vec![Payload::default(); network.surrogates.len()],
            responses: Times::default(),
            judge: Judge::default(),
            faults: Vec::new(),
            directory: None,
            foresight: None,
            bound_ms: None,
            refused: None,
            passed: None,
            layers: None,
            expired: None,
            bill: None,
            audience: None,
            twin_video: None,
        }
    }

    /// For an extended run, whose surrogates tell all that they do as facts.
    pub fn extend(&mut self, has_shields: bool, has_expiry: bool, bill: Option<Bill>) {
        self.layers = Some(Layers {
            shield: has_shields.then(Default::default),
            ..Layers::default()
        });
        (self.expired, self.bill) = (has_expiry.then_some(0), bill);
    }

    /// For a run whose requests are sessions, which it then takes segment by segment. Call it before any record.
    pub fn watch_videos(&mut self, videos: Arc<Videos>) {
        self.end = videos.end(&self.workload.requests).unwrap_or(self.end);
        self.detailer = Detailer::new(
            self.workload,
            self.network,
            self.counted_from..self.end,
            self.speedup,
        );
        self.classes = Classes::new(self.counted_from, self.end);
        self.audience = Some(Audience::new(
            self.workload,
            self.network,
            videos,
            self.counted_from,
        ));
    }

    /// The simulator's figures for the same sessions.
    pub fn note_twin_video(&mut self, simulated: VideoResults) {
        self.twin_video = Some(simulated);
    }

    /// Counts a segment as a request. Returns its session, if that is now complete.
    pub fn add_segment(&mut self, record: SegmentRecord) -> Option<Session> {
        let request = &self.workload.requests[record.request.index];
        // A run may stop between a session's last segment and the news of its end.
        let videos = &self
            .audience
            .as_ref()
            .filter(|audience| !audience.is_closed(record.request.index))?
            .videos;
        let size = |segment| {
            videos
                .of(request.object)
                .size_of(videos.playing.encoding.index_of(segment))
        };
        let (time, wanted) = (request.time + record.after, record.segment.map_or(0, size));
        self.add_request_at(time, &record.request, wanted, record.relayed);
        let audience = self.audience.as_mut()?;
        let session = audience.add(record)?;
        if let Some((measured, (modelled, stall))) = session
            .start_up
            .filter(|_| session.is_counted)
            .zip(session.by_bookings(&audience.videos, request.object))
        {
            self.judge
                .playback
                .add_start_up(measured, measured - modelled);
            self.judge
                .playback
                .add_stall(session.stall, session.stall - stall);
        }
        Some(session)
    }

    /// Counts and returns the sessions that a run which was stopped has left open.
    pub fn close_sessions(&mut self) -> Vec<Session> {
        self.audience
            .as_mut()
            .map(Audience::close_all)
            .unwrap_or_default()
    }

    /// Also keeps the local ratio by number of copies.
    pub fn count_replicas(&mut self) {
        self.locality.count_replicas();
    }

    /// What the run's policy knows of the future.
    pub fn note_foresight(&mut self, foresight: Option<&'static str>) {
        self.foresight = foresight;
    }

    /// The simulated mean response with every request a hit.
    pub fn note_bound(&mut self, bound_ms: f64) {
        self.bound_ms = Some(bound_ms);
    }

    /// Reports on each of these faults, which are given in the trace's time.
    pub fn watch_faults(&mut self, faults: &[(String, Range<Nanos>)]) {
        self.faults = faults
            .iter()
            .map(|(fault, during)| FaultWatch::new(fault.clone(), during.clone()))
            .collect();
    }

    pub fn seat(&mut self, seating: Seating) {
        self.judge.blame = Blame::new(seating);
    }

    /// A failure, or a failover that no script explains, makes the run incomplete.
    pub fn add_request(&mut self, record: &RequestRecord) {
        self.check_request(record);
        self.add_explained_request(record);
    }

    /// Marks the run incomplete if the request failed, or lost a source that no script explains.
    pub fn check_request(&mut self, record: &RequestRecord) {
        let name = self.network.name_of(Host::Surrogate(record.surrogate));
        match &record.result {
            Err(why) => self.mark_incomplete(
                format!("a request to {name} failed: {why}"),
                "see the `failure` column of requests.csv, and the logs",
            ),
            Ok(completion) => self.check_detour(record.surrogate, completion.served),
        }
    }

    fn check_detour(&mut self, surrogate: SurrogateId, served: Served) {
        if served.detour.unplanned {
            let name = self.network.name_of(Host::Surrogate(surrogate));
            self.mark_incomplete(format!("a transfer to or from {name} lost its source, with no scripted fault to explain it"), "see the logs, and check the network between the hosts");
        }
    }

    /// As [`Ledger::add_request`], where a scripted fault explains a failure.
    pub fn add_explained_request(&mut self, record: &RequestRecord) {
        let &Request { time, object, .. } = &self.workload.requests[record.index];
        self.add_part_request(record, self.workload.objects[object.index()].size, 0);
        if let Ok(Completion { served, .. }) = record.result
            && served.outcome == Outcome::Miss
            && !served.detour.bypassed
        {
            self.add_miss_pull(time, object, record.surrogate, served.source);
        }
    }

    /// A request for `wanted` bytes of its object, of which `relayed` came straight from another
    /// server than its own. A pull that it began is added apart.
    pub fn add_part_request(&mut self, record: &RequestRecord, wanted: u64, relayed: u64) {
        self.add_request_at(
            self.workload.requests[record.index].time,
            record,
            wanted,
            relayed,
        );
    }

    #[inline]
    fn add_request_at(&mut self, time: Nanos, record: &RequestRecord, wanted: u64, relayed: u64) {
        let request = Request {
            time,
            ..self.workload.requests[record.index]
        };
        let (size, surrogate) = (
            self.workload.objects[request.object.index()].size,
            Host::Surrogate(record.surrogate),
        );
        let relayed = relayed.min(record.bytes);
        self.judge.operations += 1;
        if request.time < self.counted_from {
            self.counts.warm_up_requests += 1;
            return;
        }
        self.counts.requests += 1;
        self.counts.bytes_requested += wanted;
        self.bytes.delivered += record.bytes;
        if record.serving_peer().is_some() {
            self.bytes.from_peers += record.bytes;
        } else {
            let sender = match &record.result {
                Ok(Completion { served, .. }) if served.detour.bypassed => served.source,
                _ => surrogate,
            };
            if let Host::Surrogate(sender) = sender {
                let payload = &mut self.surrogates[sender.index()];
                payload.sent += record.bytes;
                payload.has_served_a_client |= record.bytes > 0;
            }
            self.detailer.add_sent(request.time, sender, record.bytes);
            if let Some(bill) = &mut self.bill {
                bill.add_delivery(request.time, surrogate, record.bytes - relayed);
                bill.add_delivery(request.time, sender, relayed);
            }
        }
        for fault in &mut self.faults {
            // A speed-up compresses the faults, but not the time that a video plays for.
            let began = self.workload.requests[record.index].time;
            let met_at = began.saturating_add(((time - began) as f64 * self.speedup) as Nanos);
            fault.add(met_at, record.result.as_ref().ok());
        }
        self.detailer.add_request(
            record.index,
            request.time,
            surrogate,
            record.result.as_ref().ok(),
        );

        let Ok(completion) = &record.result else {
            return;
        };
        self.responses.add(completion.response);
        self.judge.add(record.surrogate, completion);

        let served = completion.served;
        self.counts.evictions += u64::from(served.evictions);
        self.counts.failed_over += u64::from(served.detour.failovers > 0);
        self.place_source(record, completion);
        match &mut self.layers {
            Some(layers) => {
                layers.edge.add(served.outcome, record.bytes - relayed);
                layers.add_sent(served.source, relayed);
            }
            None => served
                .first_use_of_copy
                .into_iter()
                .for_each(|ordered_at| self.use_copy(ordered_at, size)),
        }
        match served.outcome {
            Outcome::Hit => {
                self.counts.hits += 1;
                self.counts.bytes_hit += wanted;
            }
            Outcome::Joined => self.counts.joined += 1,
            Outcome::Peer => self.counts.from_peers += 1,
            Outcome::Miss => self.counts.misses += 1,
        }
        self.add_moved(served.source, relayed);
    }

    fn use_copy(&mut self, ordered_at: Nanos, bytes: u64) {
        if ordered_at >= self.counted_from {
            self.counts.copied_and_used += bytes;
        }
    }

    /// The pull of a whole object that a miss began.
    pub fn add_miss_pull(
        &mut self,
        time: Nanos,
        object: ObjectId,
        surrogate: SurrogateId,
        source: Host,
    ) {
        let pull = Pull::new(source, self.workload.objects[object.index()].size, 0, false);
        self.add_pull(time, object, surrogate, pull);
    }

    /// Counts what a surrogate has reported. The record of its operation must then leave that out.
    pub fn add_fact(&mut self, fact: Fact) {
        let Fact { occasion, kind, .. } = fact;
        self.bill.iter_mut().for_each(|bill| bill.add_fact(fact));
        let Occasion {
            time,
            object,
            surrogate,
            ..
        } = occasion;
        match (kind, kind.pull()) {
            (_, Some(pull)) => self.add_pull(time, object, surrogate, pull),
            (FactKind::Evicted, _) => self.add_eviction(time),
            (FactKind::UsedCopy { ordered_at, bytes }, _) if self.layers.is_some() => {
                self.use_copy(ordered_at, bytes)
            }
            (FactKind::Expired, _) if time >= self.counted_from => {
                *self.expired.get_or_insert(0) += 1
            }
            (FactKind::Refused { is_copy, .. }, _) if time >= self.counted_from => {
                let refused = self.refused.get_or_insert_default();
                refused.copies += u64::from(is_copy);
                refused.requests += u64::from(!is_copy);
            }
            _ => {}
        }
    }

    /// Counts an answer of the origin that no cache may keep.
    pub fn add_passed(&mut self, time: Nanos, bytes: u64) {
        if time >= self.counted_from {
            let passed = self.passed.get_or_insert_default();
            (passed.answers, passed.bytes) = (passed.answers + 1, passed.bytes + bytes);
        }
    }

    /// One that no request's or copy's record counts.
    pub fn add_eviction(&mut self, time: Nanos) {
        self.counts.evictions += u64::from(time >= self.counted_from);
    }

    /// Replaces the figures given before.
    pub fn note_directory(&mut self, directory: DirectoryUse) {
        self.directory = Some(directory);
    }

    /// Replaces the figures given before. From the first call on, the run is judged by these alone,
    /// and the only modelled times are the simulator's.
    pub fn note_instrument(&mut self, instrument: Instrument) {
        self.judge.instrument = Some(instrument);
        self.detailer.is_booked = false;
    }

    /// Replaces the figures given before. The run is then judged by the lateness that its requests met.
    pub fn note_holdups(&mut self, holdups: Holdups) {
        self.judge.holdups = Some(holdups);
    }

    fn add_moved(&mut self, source: Host, bytes: u64) {
        match source {
            Host::Origin => self.bytes.from_origin += bytes,
            Host::Surrogate(_) => self.bytes.between_surrogates += bytes,
        }
    }

    fn place_source(&mut self, record: &RequestRecord, completion: &Completion) {
        let request = &self.workload.requests[record.index];
        let (object, group) = (
            &self.workload.objects[request.object.index()],
            self.workload.group_of(request.user),
        );
        let own_site = self.network.groups[group.index()].site;
        let source = if let Some(peer) = record.serving_peer() {
            let peers_group = self.workload.group_of(peer.user);
            self.locality.add_from_peer(group, peer, peers_group);
            self.network.groups[peers_group.index()].site
        } else {
            let source = self.network.site_of(completion.served.source);
            self.locality.add_from_server(group, source);
            source
        };
        let is_local = source == own_site;
        self.counts.local += u64::from(is_local);
        self.classes.add_request(object, completion, is_local);
        if let Some(object) = self.locality.object(request.object) {
            (object.requests, object.local) =
                (object.requests + 1, object.local + u32::from(is_local));
        }
    }

    pub fn add_discard(&mut self, time: Nanos) {
        self.judge.operations += 1;
        self.counts.discards += u64::from(time >= self.counted_from);
    }

    pub fn add_copy(&mut self, record: &CopyRecord) {
        self.judge.operations += 1;
        self.check_detour(record.surrogate, record.served);
        if let Some(object) = self.locality.object(record.object) {
            object.copies += 1;
        }
        if record.time < self.counted_from {
            return;
        }
        self.counts.copies += 1;
        self.counts.evictions += u64::from(record.served.evictions);
        let pull = Pull::new(record.served.source, record.bytes, 0, true);
        self.add_pull(record.time, record.object, record.surrogate, pull);
    }

    pub fn add_unforeseen(&mut self) {
        self.judge.unforeseen += 1;
    }

    /// The share of the processors' time that a hypervisor withheld, if it is enough to matter.
    pub fn note_stolen(&mut self, share: Option<f64>) {
        self.judge.stolen_share = share;
    }

    /// The first cause given stands.
    pub fn mark_incomplete(&mut self, cause: String, remedy: &str) {
        self.judge.mark_incomplete(cause, remedy);
    }

    /// As [`Ledger::mark_incomplete`], for what ended the run, which is told first.
    pub fn mark_ended(&mut self, cause: String, remedy: &str) {
        self.judge.mark_ended(cause, remedy);
    }

    /// Every byte that fills a cache is counted here.
    fn add_pull(&mut self, time: Nanos, object: ObjectId, surrogate: SurrogateId, pull: Pull) {
        let Pull {
            source,
            bytes,
            is_copy,
            ..
        } = pull;
        if time < self.counted_from {
            return;
        }
        let [from, to] =
            [source, Host::Surrogate(surrogate)].map(|host| self.network.site_of(host));
        self.classes.add_transfer(
            &self.workload.objects[object.index()],
            time,
            from,
            to,
            bytes,
        );
        self.surrogates[surrogate.index()].pulled += bytes;
        self.detailer.add_sent(time, source, bytes);
        self.add_moved(source, bytes);
        self.layers
            .iter_mut()
            .for_each(|layers| layers.add_pull(pull));
        if let Host::Surrogate(source) = source {
            self.surrogates[source.index()].sent += bytes;
        }
        let byte_hops = bytes * u64::from(self.network.path(surrogate, source).hops.unwrap_or(0));
        if is_copy {
            self.bytes.copied += bytes;
            self.byte_hops.copied += byte_hops;
        } else {
            self.byte_hops.pulled += byte_hops;
        }
    }

    pub fn details(&self, mode: Mode) -> Details {
        Details {
            cold_buffering_quantiles: self.classes.cold.quantiles(),
            prefetched_buffering_quantiles: self.classes.prefetched.quantiles(),
            by_copies: self.locality.by_copies(),
            ..self.detailer.details(mode, self.responses.quantiles())
        }
    }

    pub fn results(&self, context: Context) -> Results {
        let mut results = Results {
            holdups: self.judge.holdups.clone(),
            refused: self.refused,
            passed: self.passed,
            extras: Extras {
                warning_of_policy: None,
                warming: None,
                site_response_ms: self.detailer.site_response_ms(),
                video: self.audience.as_ref().map(Audience::results),
                twin_video: self.twin_video,
                video_details: self
                    .audience
                    .as_ref()
                    .map(|audience| audience.details().into()),
                layers: self.layers,
                expired: self.expired,
                cost: self.bill.as_ref().map(|bill| bill.cost(self.end)),
            },
            ..self.metrics(context).into()
        };
        let notes = results.notes();
        let sparse = self.bill.as_ref().and_then(|bill| bill.warning(self.end));
        results
            .summary
            .context
            .notes
            .extend(notes.chain(sparse.clone()));
        results.summary.context.warnings.extend(sparse);
        results
    }

    pub fn summary(&self, context: Context) -> Summary {
        self.results(context).summary
    }

    fn shortfall(&self, context: &Context) -> Option<(String, String)> {
        self.judge
            .instrument
            .filter(|native| native.switch.is_none() && context.real_paths.is_empty())?;
        let pulled = (self.counts.misses + self.counts.joined) as f64 / self.counts.requests as f64;
        instrument::shortfall(
            self.responses.spread().mean?,
            context.twin?.response_ms.mean?,
            pulled,
        )
    }

    fn metrics(&self, context: Context) -> Summary {
        let counts = &self.counts;
        let ratio = |part: f64, whole: u64| (whole > 0).then(|| part / whole as f64);
        let completed = counts.hits + counts.joined + counts.misses + counts.from_peers;
        let active = || {
            self.surrogates
                .iter()
                .filter(|payload| payload.sent + payload.pulled > 0)
        };
        let active_servers = active().count() as u64;
        let utility = |payload: &Payload| {
            FRAC_2_PI * libm::atan((payload.sent + 1) as f64 / (payload.pulled + 1) as f64)
        };
        let fidelity = match context.mode {
            Mode::Emulated => {
                self.judge
                    .fidelity(self.network, &context.real_paths, self.shortfall(&context))
            }
            Mode::Simulated => Fidelity::simulated(),
        };
        Summary {
            format: FORMAT,
            warm_up_requests: counts.warm_up_requests,
            context,
            requests_in_trace: self.workload.requests.len() as u64,
            requests: counts.requests,
            completed,
            failed: counts.requests - completed,
            availability: ratio(completed as f64, counts.requests),
            failed_over: counts.failed_over,
            hits: counts.hits,
            joined: counts.joined,
            misses: counts.misses,
            hit_ratio: ratio(counts.hits as f64, counts.requests),
            byte_hit_ratio: ratio(counts.bytes_hit as f64, counts.bytes_requested),
            local_ratio: ratio(counts.local as f64, counts.requests),
            response_ms: self.responses.spread(),
            active_servers,
            mean_utility: ratio(active().map(utility).sum(), active_servers),
            copies: counts.copies,
            evictions: counts.evictions,
            discards: counts.discards,
            sources: self.locality.summary(self.network, counts.requests),
            by_popularity: self.classes.summary(self.network),
            bytes: ByteCounts {
                copied_unused: self.bytes.copied.saturating_sub(counts.copied_and_used),
                ..self.bytes
            },
            byte_hops: self
                .network
                .site_paths
                .iter()
                .all(|path| path.hops.is_some())
                .then_some(self.byte_hops),
            fidelity,
            users_placed: self.workload.placement,
            skipped_rows: self.workload.skipped_rows,
            faults: self
                .faults
                .iter()
                .map(|fault| fault.impact(self.counted_from..self.end))
                .collect(),
            machines: self.judge.blame.machines(),
            directory: self.directory,
            instrument: self.judge.instrument,
            serving_servers: Some(
                active()
                    .filter(|payload| payload.has_served_a_client)
                    .count() as u64,
            ),
            foresight: self.foresight.map(str::to_owned),
            bound_ms: self.bound_ms,
        }
    }
}

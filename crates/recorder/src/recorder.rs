use std::collections::BTreeMap;
use std::path::Path;

use tailcast_model::{Host, InputError, Instrument, Nanos, Served, Videos};
use tailcast_report::{
    Bill, Context, CopyLog, CopyRecord, Details, Ledger, Mode, RequestLog, RequestRecord, Results,
    SegmentRecord, Session, SessionLog, Summary,
};
use tailcast_scenario::{Config, PolicyName, Scenario};
use tailcast_sim::{Faults, control_settings};
use tailcast_workload::World;

use crate::{Entry, Record};

/// Turns a run's [`Entry`]s into its metrics, its `requests.csv`, its `copies.csv` and its `sessions.csv`.
pub struct Recorder<'a> {
    ledger: Ledger<'a>,
    log: Option<RequestLog<'a>>,
    copies: Option<CopyLog<'a>>,
    sessions: Option<SessionLog<'a>>,
    videos: Option<&'a Videos>,
    warming: Option<tailcast_report::Warming>,
    /// As in [`Record::Findings`].
    findings: Option<(BTreeMap<String, f64>, Option<String>)>,
}

impl<'a> Recorder<'a> {
    /// Writes the logs in `log_folder`, if there is one.
    pub fn open(
        scenario: &Scenario,
        world: &'a World,
        mode: Mode,
        log_folder: Option<&Path>,
    ) -> anyhow::Result<Self> {
        Self::of_config(&scenario.into(), world, mode, log_folder)
    }

    /// As [`Recorder::open`], with every key.
    pub fn of_config(
        config: &Config,
        world: &'a World,
        mode: Mode,
        log_folder: Option<&Path>,
    ) -> anyhow::Result<Self> {
        let scenario = &config.scenario;
        let counted_from = counted_from(scenario, world)?;
        let videos = world.annex().videos.as_ref();
        let open_log = |folder| {
            RequestLog::create_for(
                videos.is_some(),
                folder,
                &world.workload,
                &world.network,
                mode,
                counted_from,
            )
        };
        let mut ledger = open_ledger(scenario, world, scenario.replay.effective_speedup())?;
        if config.is_extended(world.annex()) {
            let has_expiry = config.caching.ttl.is_some() || !world.annex().ttls.is_empty();
            ledger.extend(
                !config.shields.is_empty(),
                has_expiry,
                open_bill(config, world)?,
            );
        }
        videos
            .into_iter()
            .for_each(|videos| ledger.watch_videos(videos.clone()));
        let open_sessions = |folder| SessionLog::create(folder, &world.workload, &world.network);
        let sessions = log_folder
            .filter(|_| videos.is_some())
            .map(open_sessions)
            .transpose()?;
        let mut log = log_folder.map(open_log).transpose()?;
        if mode == Mode::Emulated && scenario.network.links.is_real_tcp() {
            ledger.note_instrument(Instrument::default());
            log.iter_mut().for_each(RequestLog::over_real_tcp);
        }
        let copies = log_folder.map(|folder| CopyLog::new(folder, &world.workload, &world.network));
        Ok(Self {
            ledger,
            log,
            copies,
            sessions,
            videos: videos.map(|videos| &**videos),
            findings: None,
            warming: None,
        })
    }

    /// As [`Recorder::enter`], for any record.
    pub fn record(&mut self, record: Record) -> anyhow::Result<()> {
        match record {
            Record::Entry(entry) => return self.enter(entry),
            Record::Fact(fact) => {
                self.ledger.add_fact(fact);
                self.copies.iter_mut().for_each(|log| log.add_fact(fact));
            }
            Record::Copy(copy) => {
                let served = Served {
                    evictions: 0,
                    ..copy.served
                };
                self.ledger.add_copy(&CopyRecord {
                    bytes: 0,
                    served,
                    ..copy
                });
                self.copies.iter_mut().for_each(|log| log.add_copy(&copy));
            }
            Record::Segment { record, excused } => return self.add_segment(record, excused),
            Record::TwinVideo(simulated) => self.ledger.note_twin_video(*simulated),
            Record::Holdups(holdups) => self.ledger.note_holdups(*holdups),
            Record::Passed { time, bytes } => self.ledger.add_passed(time, bytes),
            Record::Warming(warming) => self.warming = Some(*warming),
            Record::Findings { figures, warning } => self.findings = Some((figures, warning)),
            Record::Unserved { .. } | Record::Part { .. } | Record::Lifetime { .. } => {}
        }
        Ok(())
    }

    /// Fails only if the log cannot be written. The metrics then have the entry all the same.
    pub fn enter(&mut self, entry: Entry) -> anyhow::Result<()> {
        let ledger = &mut self.ledger;
        match entry {
            // A session as a whole is recorded only if it was cut off.
            Entry::Request {
                record,
                scripted: excused,
            }
            | Entry::PartRequest {
                record, excused, ..
            } if self.videos.is_some() => {
                return self.add_segment(SegmentRecord::cut_off(record), excused);
            }
            Entry::Request { record, scripted } => {
                self.check_unless(scripted, &record);
                self.ledger.add_explained_request(&record);
                return self.log(record);
            }
            Entry::PartRequest {
                record,
                wanted,
                relayed,
                excused,
            } => {
                self.check_unless(excused, &record);
                self.ledger.add_part_request(&record, wanted, relayed);
                return self.log(record);
            }
            Entry::Copy(record) => {
                ledger.add_copy(&record);
                self.copies.iter_mut().for_each(|log| log.add_copy(&record));
            }
            Entry::Discard(time) => ledger.add_discard(time),
            Entry::MissPull {
                time,
                object,
                surrogate,
                source,
            } => ledger.add_miss_pull(time, object, surrogate, source),
            Entry::Eviction(time) => ledger.add_eviction(time),
            Entry::Opened(_, seating) => ledger.seat(seating),
            Entry::Unforeseen => ledger.add_unforeseen(),
            Entry::Directory(counts) => ledger.note_directory(counts),
            Entry::Instrument(instrument) => ledger.note_instrument(*instrument),
            Entry::Incomplete { cause, remedy } => ledger.mark_incomplete(cause, &remedy),
            Entry::Ended { cause, remedy } => ledger.mark_ended(cause, &remedy),
            Entry::Clock(_)
            | Entry::Sent { .. }
            | Entry::Catalogued { .. }
            | Entry::Asked(_)
            | Entry::Closed => {}
        }
        Ok(())
    }

    /// The share of the processors' time that a hypervisor withheld, if it is enough to matter.
    pub fn note_stolen(&mut self, share: Option<f64>) {
        self.ledger.note_stolen(share);
    }

    pub fn finish_log(&mut self) -> anyhow::Result<()> {
        let unfinished = self
            .ledger
            .close_sessions()
            .iter()
            .try_for_each(|session| self.log_session(session));
        let sessions = self.sessions.take().map_or(Ok(()), SessionLog::finish);
        let requests = self
            .log
            .take()
            .map_or(Ok(()), RequestLog::finish)
            .and(unfinished)
            .and(sessions);
        requests.and(self.copies.take().map_or(Ok(()), CopyLog::finish))
    }

    pub fn results(&self, context: Context) -> (Summary, Details) {
        let (results, details) = self.all_results(context);
        (results.summary, details)
    }

    pub fn all_results(&self, mut context: Context) -> (Results, Details) {
        if let Some((figures, warning)) = self.findings.clone() {
            context.policy_figures = figures;
            context.warnings.extend(warning);
        }
        let details = self.ledger.details(context.mode);
        context
            .warnings
            .extend(self.warming.iter().flat_map(|warming| warming.notes()));
        let mut results = self.ledger.results(context);
        results.extras.warming.clone_from(&self.warming);
        (results, details)
    }

    fn check_unless(&mut self, is_explained: bool, record: &RequestRecord) {
        if !is_explained {
            self.ledger.check_request(record);
        }
    }

    #[inline]
    fn add_segment(&mut self, record: SegmentRecord, is_excused: bool) -> anyhow::Result<()> {
        self.check_unless(is_excused, &record.request);
        self.ledger
            .add_segment(record)
            .map_or(Ok(()), |session| self.log_session(&session))
    }

    fn log_session(&mut self, session: &Session) -> anyhow::Result<()> {
        let requests = self
            .log
            .as_mut()
            .zip(self.videos)
            .map_or(Ok(()), |(log, videos)| log.add_session(session, videos));
        requests.and(
            self.sessions
                .as_mut()
                .map_or(Ok(()), |log| log.add(session)),
        )
    }

    fn log(&mut self, record: RequestRecord) -> anyhow::Result<()> {
        self.copies
            .iter_mut()
            .for_each(|log| log.add_request(&record));
        self.log.as_mut().map_or(Ok(()), |log| log.add(record))
    }
}

/// The trace time at which the warm-up ends.
pub fn counted_from(scenario: &Scenario, world: &World) -> Result<Nanos, InputError> {
    let span = world.workload.span();
    let warm_up = scenario.results.warm_up.of(span);
    if warm_up > span {
        return Err(InputError::new(
            "the warm-up is longer than the trace",
            "shorten results.warm_up",
        ));
    }
    Ok(world.workload.requests[0].time + warm_up)
}

/// `None` for a run with no prices.
fn open_bill(config: &Config, world: &World) -> Result<Option<Bill>, InputError> {
    let (scenario, workload, annex) = (&config.scenario, &*world.workload, world.annex());
    if !config.has_prices(annex) {
        return Ok(None);
    }
    let (zero, from) = (workload.requests[0].time, counted_from(scenario, world)?);
    let mut bill = Bill::new(
        &config.prices,
        &annex.site_prices,
        &world.network,
        from,
        annex.trace_end(workload),
    );
    let faults = Faults::of_extended(scenario, (workload, annex), &world.network)?;
    let timeline = control_settings(scenario, &faults, zero).timeline;
    for stop in faults.switches.iter().filter(|switch| !switch.on) {
        for surrogate in stop.hosts.iter().copied().filter_map(Host::surrogate) {
            bill.foresee_stop(surrogate, stop.at, timeline.trace_time(stop.at));
        }
    }
    Ok(Some(bill))
}

pub fn open_ledger<'a>(
    scenario: &Scenario,
    world: &'a World,
    speedup: f64,
) -> Result<Ledger<'a>, InputError> {
    let mut ledger = Ledger::new(
        &world.workload,
        &world.network,
        counted_from(scenario, world)?,
        speedup,
    );
    if scenario.policy.name.counts_replicas() {
        ledger.count_replicas();
    }
    let (workload, network) = (&*world.workload, &world.network);
    ledger.note_foresight(scenario.foresight(&workload.objects));
    if scenario.policy.name == PolicyName::Oracle {
        ledger.note_bound(tailcast_sim::bound_with_ranges(
            scenario,
            workload,
            network,
            world.annex(),
            counted_from(scenario, world)?,
        )?);
    }
    ledger.watch_faults(
        &Faults::of_extended(scenario, (workload, world.annex()), network)?.described,
    );
    Ok(ledger)
}

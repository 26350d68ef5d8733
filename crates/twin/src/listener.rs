//! Records what happens in the simulator.

use tailcast_model::FactKind;
use tailcast_recorder::{Ending, Entry, Record, Recorder};
use tailcast_report::Completion;
use tailcast_sim::{Event, Forecast, News, Observer, SegmentRequest};
use tailcast_workload::World;

use crate::under_way::UnderWay;

pub struct Listener<'a> {
    pub forecast: Forecast<'a>,
    pub recorder: Recorder<'a>,
    /// Nothing more is recorded after a failure.
    pub written: anyhow::Result<()>,
    world: &'a World,
    is_extended: bool,
    under_way: UnderWay,
    /// The bytes of the operation that is about to end, and how many of those were relayed.
    carried: Option<(u64, u64)>,
    /// What it has asked for, if it is a session's.
    segment: Option<SegmentRequest>,
}

impl<'a> Listener<'a> {
    pub fn new(
        world: &'a World,
        forecast: Forecast<'a>,
        recorder: Recorder<'a>,
        is_extended: bool,
    ) -> Self {
        Self {
            forecast,
            recorder,
            written: Ok(()),
            world,
            is_extended,
            under_way: UnderWay::default(),
            carried: None,
            segment: None,
        }
    }
}

impl Observer for Listener<'_> {
    #[inline]
    fn event(&mut self, event: Event) {
        self.forecast.observe(&event);
        let (id, bytes, result) = match event {
            Event::Began(operation) => return self.under_way.begin((&operation).into()),
            Event::Contended(..)
            | Event::SharedDownlink(..)
            | Event::FailedOver { .. }
            | Event::PullFailed(_) => return,
            Event::Failed { id, bytes } => (
                id,
                Some(bytes),
                Err("scripted faults left it with no source".to_owned()),
            ),
            Event::Ended {
                id,
                served,
                took,
                buffering,
            } => {
                let done = Completion {
                    served,
                    response: took,
                    modelled: took,
                    buffering,
                    foreseen: None,
                };
                (id, None, Ok(done))
            }
        };
        let subject = self.under_way.end(id);
        let (carried, relayed) = self.carried.take().unwrap_or((subject.size, 0));
        let ending = Ending {
            bytes: bytes.unwrap_or(carried),
            result,
            scripted: true,
        };
        if let Some(entry) = Entry::of(subject, ending, &self.world.network)
            && self.written.is_ok()
        {
            self.written = match (self.segment.take(), self.is_extended) {
                (Some(asked), _) => self.recorder.record(entry.of_segment(
                    asked.segment,
                    subject.after(&self.world.workload),
                    relayed,
                    asked.is_last,
                )),
                (None, true) => self
                    .recorder
                    .record(entry.apart_from_facts(subject.wanted(self.world.annex()), relayed)),
                (None, false) => self.recorder.enter(entry),
            };
        }
    }

    fn news(&mut self, news: News) {
        match news {
            News::Visited(_, visit) => self.forecast.observe_visit(&visit),
            News::Segment(_, asked) => self.segment = Some(asked),
            News::Carried { bytes, relayed, .. } => self.carried = Some((bytes, relayed)),
            // A refused copy is no operation, so no real surrogate under planned control hears of it.
            News::Fact(fact)
                if self.written.is_ok() && !matches!(fact.kind, FactKind::Refused { .. }) =>
            {
                self.written = self.recorder.record(Record::Fact(fact));
            }
            _ => {}
        }
    }
}

//! An external policy's answers, so that a run can be made again without asking it.

use std::sync::Arc;

use tailcast_control::Deed;
use tailcast_model::{Nanos, Request};
use tailcast_policy::{News, ScriptedCopy};

use super::{Script, Simulator};
use crate::Observer;
use crate::traffic::Halt;

/// One of the two lists is empty.
#[derive(Clone, Debug, Default)]
pub struct Transcript {
    pub(super) script: Script,
    pub(super) deeds: Arc<[Deed]>,
}

impl Transcript {
    /// `deeds` are in order of request. Each is booked once its request has begun.
    pub fn of_deeds(deeds: Vec<Deed>) -> Self {
        Self {
            deeds: deeds.into(),
            ..Self::default()
        }
    }

    /// As [`Transcript::of_deeds`], but whole copies of their requests' own objects are made as a built-in policy's are.
    pub fn of_answers(deeds: Vec<Deed>, requests: &[Request]) -> Self {
        let plain = |deed: &Deed| {
            let (request, group) = (&requests[deed.request], deed.group);
            (deed.act == tailcast_control::Act::Copy && deed.object == request.object).then_some(
                ScriptedCopy {
                    request: deed.request,
                    group,
                    delay: deed.time - request.time,
                },
            )
        };
        deeds
            .iter()
            .map(plain)
            .collect::<Option<Script>>()
            .map_or_else(|| Self::of_deeds(deeds), Self::from)
    }

    /// `None` if a script cannot hold it.
    pub fn as_script(&self) -> Option<Script> {
        self.deeds.is_empty().then(|| self.script.clone())
    }
}

impl From<Script> for Transcript {
    fn from(script: Script) -> Self {
        Self {
            script,
            ..Self::default()
        }
    }
}

impl Simulator<'_> {
    pub fn requests_begun(&self) -> usize {
        self.next_request
    }

    /// Does the next thing that happens by `until` on the run's timeline, which is no later than the next request,
    /// and begins no request. Returns its time, or `None` if nothing does.
    pub fn step_until(&mut self, until: Nanos, observer: &mut impl Observer) -> Option<Nanos> {
        let next_request = self.workload.requests.get(self.next_request)?.time;
        let wake = self
            .control
            .next_wake()
            .filter(|&time| time <= next_request)
            .map(|time| self.control.timeline().of(time));
        let planned = wake
            .into_iter()
            .chain(self.next_switch_at())
            .filter(|&at| at <= until)
            .min();
        let Some(halt) = self.advance_to_halt(planned.unwrap_or(until), observer) else {
            return planned.inspect(|_| _ = self.step_observed(observer));
        };
        let at = match &halt {
            Halt::Delivered(_, at) | Halt::Alarm(_, at) | Halt::SliceSent(_, at) => *at,
            Halt::Broken(_) => planned.unwrap_or(until),
        };
        self.take_halt(halt, observer);
        Some(at)
    }

    /// Takes an order that is given after the latest request.
    pub fn book(&mut self, deed: &Deed) {
        self.control.book(deed, deed.time);
    }

    /// As [`ControlPlane::take_news`](tailcast_control::ControlPlane::take_news).
    pub fn take_news(&mut self) -> Vec<News> {
        self.control.take_news()
    }

    pub(super) fn book_transcribed(&mut self) {
        while let Some(deed) = self
            .deeds
            .get(self.next_deed)
            .filter(|deed| deed.request < self.next_request)
        {
            self.control.book(deed, deed.time);
            self.next_deed += 1;
        }
    }
}

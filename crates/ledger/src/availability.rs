//! What scripted faults did to the requests made during them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tailcast_model::{Nanos, SECOND, to_millis};

use crate::Completion;

/// One scripted fault, and all counted requests made while it lasted, wherever they came from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultImpact {
    pub fault: String,
    /// In seconds from the end of the warm-up, within the trace.
    pub from_s: f64,
    pub until_s: f64,
    pub requests: u64,
    pub failed: u64,
    pub failed_over: u64,
    pub availability: Option<f64>,
    pub mean_response_ms: Option<f64>,
}

pub(crate) struct FaultWatch {
    fault: String,
    during: Range<Nanos>,
    requests: u64,
    completed: u64,
    failed_over: u64,
    total_response: i128,
}

impl FaultWatch {
    pub fn new(fault: String, during: Range<Nanos>) -> Self {
        Self {
            fault,
            during,
            requests: 0,
            completed: 0,
            failed_over: 0,
            total_response: 0,
        }
    }

    pub fn add(&mut self, time: Nanos, completion: Option<&Completion>) {
        if !self.during.contains(&time) {
            return;
        }
        self.requests += 1;
        if let Some(completion) = completion {
            self.completed += 1;
            self.failed_over += u64::from(completion.served.detour.failovers > 0);
            self.total_response += i128::from(completion.response);
        }
    }

    /// `counted` is the part of the trace that the metrics cover.
    pub fn impact(&self, counted: Range<Nanos>) -> FaultImpact {
        let seconds = |time: Nanos| {
            (time.clamp(counted.start, counted.end) - counted.start) as f64 / SECOND as f64
        };
        FaultImpact {
            fault: self.fault.clone(),
            from_s: seconds(self.during.start),
            until_s: seconds(self.during.end),
            requests: self.requests,
            failed: self.requests - self.completed,
            failed_over: self.failed_over,
            availability: (self.requests > 0).then(|| self.completed as f64 / self.requests as f64),
            mean_response_ms: self
                .total_response
                .checked_div(self.completed.into())
                .map(|mean| to_millis(mean as Nanos)),
        }
    }
}

//! What the machine's lateness may have added to the responses of a run over real TCP.

use serde::{Deserialize, Serialize};

use crate::{Allowance, Instrument, Lateness, MILLISECOND, Nanos, to_millis};

/// A process that is later than this has stalled. Anything less is jitter.
pub const LONGEST_JITTER: Nanos = 5 * MILLISECOND;

/// How long a process had stalled, if its timer, which beats once a `period`, was this `late`.
/// A stall begins unseen, on average half a period before the beat that it delays.
pub fn stall_behind(late: Nanos, period: Nanos) -> Option<Nanos> {
    (late > LONGEST_JITTER).then(|| late + late.min(period / 2))
}

/// Lateness as the counted requests met it. `docs/real-tcp.md` defines each field.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Holdups {
    pub requests: u64,
    /// How many of them a stall held for longer than the tail's allowance.
    pub past_tail: u64,
    /// How long stalls held a request, on average and at the worst.
    pub mean_ms: f64,
    pub worst_ms: f64,
    /// The most that `mean_ms` or `missed_wait_ms` may be.
    pub allowed_ms: f64,
    /// The part of the run whose stalls held requests the longest in all.
    pub culprit: Option<String>,
    /// The waiting that requests were spared by missing a pull, as a mean over all requests.
    pub missed_wait_ms: f64,
    pub jitter_ms: Jitter,
    /// It is all 0 unless the run has video.
    #[serde(default)]
    pub playback: PlaybackHoldups,
}

/// What the machine may have added to the start-ups and the stalls of a run's sessions, in all. Most
/// segments are neither a session's first nor late for its buffer, so a verdict on all responses could
/// pass over what has happened to those few.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlaybackHoldups {
    pub start_ups: u64,
    pub start_up_ms: f64,
    pub added_to_start_up_ms: f64,
    pub stall_ms: f64,
    pub added_to_stall_ms: f64,
}

impl PlaybackHoldups {
    /// A viewer would not notice so much stall in a session.
    const UNNOTICED_STALL_MS: f64 = 1.0;
    const SHARE_OF_STALL: f64 = 0.02;

    pub fn add_start_up(&mut self, measured: Nanos, added: Nanos) {
        self.start_ups += 1;
        self.start_up_ms += to_millis(measured);
        self.added_to_start_up_ms += to_millis(added);
    }

    pub fn add_stall(&mut self, measured: Nanos, added: Nanos) {
        self.stall_ms += to_millis(measured);
        self.added_to_stall_ms += to_millis(added.max(0));
    }

    /// Why the start-ups or the stalls cannot be trusted, if they cannot.
    pub fn overload(&self) -> Option<String> {
        let sessions = Some(self.start_ups as f64).filter(|&sessions| sessions > 0.0)?;
        let (start_up, stall) = (
            self.added_to_start_up_ms / sessions,
            self.added_to_stall_ms / sessions,
        );
        let undisturbed = (self.start_up_ms / sessions - start_up) * MILLISECOND as f64;
        if start_up > to_millis(Allowance::for_response(undisturbed as Nanos).median) {
            Some(format!(
                "the machine may add {start_up:.2} ms to the mean start-up, where 0.5 ms or 2% may"
            ))
        } else if stall
            > Self::UNNOTICED_STALL_MS.max(Self::SHARE_OF_STALL * self.stall_ms / sessions)
        {
            Some(format!(
                "the machine may add {stall:.2} ms of stall to the mean session, where 1 ms or 2% may"
            ))
        } else {
            None
        }
    }
}

/// How late each kind of part was, stalls apart, as a mean over requests. A request that did not
/// need that kind of part counts as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Jitter {
    pub switch: f64,
    pub clients: f64,
    pub origin: f64,
    pub surrogates: f64,
    pub lookups: f64,
}

/// Where nobody has followed the requests, each is taken to have met all of the lateness.
impl From<&Instrument> for Holdups {
    fn from(measured: &Instrument) -> Self {
        let switch = measured.switch.unwrap_or_default().lateness;
        let parts = [
            switch,
            measured.clients,
            measured.origin,
            measured.surrogates,
            measured.lookups,
        ];
        let [switch, clients, origin, surrogates, lookups] =
            parts.map(|part| part.mean_ms().unwrap_or(0.0));
        Self {
            worst_ms: parts
                .iter()
                .map(|part: &Lateness| part.worst_ms)
                .fold(0.0, f64::max),
            jitter_ms: Jitter {
                switch,
                clients,
                origin,
                surrogates,
                lookups,
            },
            ..Self::default()
        }
    }
}

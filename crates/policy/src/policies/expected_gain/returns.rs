//! The wait that copies have really saved or cost, and the bytes that this entitles the policy to.

use tailcast_model::{Nanos, SECOND};

use super::shadows::Standing;
use crate::BudgetOf;

/// A point of bytes must buy this much of a point of wait.
const LEAST_RETURN: f64 = 0.01;
/// A saving counts only as far as it is this many standard deviations above nothing, as luck is no return.
const DOUBT: f64 = 2.0;
/// A rehearsal is looked at again and again, so luck has many chances to end it.
const DOUBT_IN_REHEARSAL: f64 = 3.0;
/// Copies can prove nothing until some are made, so this share of `pull`'s bytes needs no return, and nor
/// do the bytes of so many requests.
const TRIAL_SHARE: f64 = 0.005;
const TRIAL_REQUESTS: f64 = 20.0;
/// It makes no copy while its copies have added this share to the wait.
const MOST_HARM: f64 = 0.0005;

/// Each sum gives what is added a weight in proportion to `pull`'s bytes by then. So old returns fade, in
/// the same way in a trace of any length.
#[derive(Default)]
pub(super) struct Returns {
    /// In seconds: the wait under `pull`, what copies have taken off it, and the squares of that.
    wait: f64,
    saved: f64,
    squares: f64,
    /// The seconds that players say their viewers have waited. On a slow link, that is far more than the CDN's part.
    reported: f64,
    /// The wait and the saving since the first request, with no weights.
    ever: [f64; 2],
    /// `pull`'s bytes, and the policy's beyond those.
    bytes: [f64; 2],
    /// The same with no weights, when they were last added.
    bytes_ever: [f64; 2],
    allowed_bytes: f64,
    /// The rehearsal is over, so its copies reach users.
    are_real: bool,
    /// What each byte must be expected to save. It rises as the allowance is used up.
    pub seconds_per_byte: f64,
}

impl Returns {
    /// Takes how long a user would have waited under `pull`, and how much less they did.
    #[inline]
    pub fn note(&mut self, under_pull: Nanos, saved: Nanos) {
        let [wait, saved] = [under_pull, saved].map(|length| length as f64 / SECOND as f64);
        (self.wait, self.saved, self.squares) = (
            self.wait + wait,
            self.saved + saved,
            self.squares + saved * saved,
        );
        self.ever = [self.ever[0] + wait, self.ever[1] + saved];
    }

    #[inline]
    pub fn note_reported(&mut self, wait: Nanos) {
        self.reported += wait as f64 / SECOND as f64;
    }

    #[inline]
    pub fn allow(&self, standing: &Standing, more_bytes: f64) -> bool {
        self.bytes[1] + (bytes_of(standing)[1] - self.bytes_ever[1]) + more_bytes
            <= self.allowed_bytes
    }

    pub fn steer(&mut self, standing: &Standing, requests: u64) {
        let ever = bytes_of(standing);
        if ever[0] <= 0.0 || self.wait <= 0.0 {
            return;
        }
        let kept = self.bytes_ever[0] / ever[0];
        self.bytes = std::array::from_fn(|at| self.bytes[at] + (ever[at] - self.bytes_ever[at]));
        self.bytes_ever = ever;

        let ([by_pull, extra], wait) = (self.bytes, self.wait.max(self.reported));
        let proven = (self.saved - DOUBT * self.squares.sqrt()).max(0.0) / wait;
        // What a rehearsal has proved excuses no harm that is really done. A rehearsal itself harms
        // nobody, and would never end if one unlucky copy stopped it.
        let harm = match self.are_real {
            true => (-self.saved / wait)
                .max(-self.ever[1] / self.ever[0])
                .max(0.0),
            false => 0.0,
        };
        let trial = (TRIAL_SHARE * by_pull).max(TRIAL_REQUESTS * ever[0] / requests as f64);
        self.allowed_bytes =
            (by_pull * proven / LEAST_RETURN + trial) * (1.0 - harm / MOST_HARM).max(0.0);
        let used = (extra / self.allowed_bytes.max(1.0)).clamp(0.0, 1.0);
        self.seconds_per_byte = libm::pow(LEAST_RETURN, 1.0 - used) * wait / by_pull;

        if kept > 0.0 {
            (self.wait, self.saved, self.squares) = (
                self.wait * kept,
                self.saved * kept,
                self.squares * kept * kept,
            );
            self.reported *= kept;
            self.bytes = self.bytes.map(|bytes| bytes * kept);
        }
    }

    /// Whether copies have lately cost more wait than they saved.
    pub fn do_harm(&self) -> bool {
        self.saved < 0.0 || self.ever[1] < -MOST_HARM * self.ever[0]
    }

    /// Whether the saving is clear, enough for its bytes, and more than the share that chance may `swing` it by.
    pub fn are_proven(&self, swing: f64) -> bool {
        let [by_pull, extra] = self.bytes;
        (self.saved - DOUBT_IN_REHEARSAL * self.squares.sqrt()) / self.wait.max(self.reported)
            > (LEAST_RETURN * extra / by_pull).max(swing)
    }

    /// What the rehearsal has proved still counts, but nothing has been spent or saved yet.
    pub fn end_rehearsal(&mut self) {
        (self.ever[1], self.bytes_ever[1], self.are_real) = (0.0, 0.0, true);
    }

    /// How the wait of the whole run differs from `pull`'s.
    pub fn change_percent(&self) -> Option<f64> {
        (self.ever[0] > 0.0).then(|| 0.0 - 100.0 * self.ever[1] / self.ever[0])
    }
}

#[inline]
fn bytes_of(standing: &Standing) -> [f64; 2] {
    [standing.by_pull, standing.by_policy - standing.by_pull]
        .map(|amounts| amounts.of(BudgetOf::Bytes))
}

#[cfg(test)]
mod tests {
    use super::super::books::Amounts;
    use super::*;

    /// Each request waits a second and pulls a byte. Returns the percent of bytes that is allowed at the end.
    fn allowed_after(savings: impl Iterator<Item = f64>) -> f64 {
        let (mut returns, mut standing) = (Returns::default(), Standing::default());
        returns.end_rehearsal();
        for (requests, saved) in (1..).zip(savings) {
            returns.note(SECOND, (saved * SECOND as f64) as Nanos);
            standing.by_pull = Amounts([requests as f64, 0.0, 0.0]);
            standing.by_policy = standing.by_pull;
            returns.steer(&standing, requests);
        }
        100.0 * returns.allowed_bytes / returns.bytes[0]
    }

    #[test]
    fn a_point_of_bytes_must_buy_a_hundredth_of_a_point_of_wait() {
        let steadily = |saved| std::iter::repeat_n(saved, 100_000);
        let trial = 100.0 * TRIAL_SHARE;
        assert!((allowed_after(steadily(0.0)) - trial).abs() < 0.01);
        assert!((allowed_after(steadily(0.002)) - trial - 20.0).abs() < 0.2);
        assert_eq!(allowed_after(steadily(-0.001)), 0.0);
        // Luck is no return, and nor is a gain that has since been lost on a smaller scale.
        let luck = (0..100_000).map(|nth| if nth % 2 == 0 { 0.501 } else { -0.5 });
        assert!((allowed_after(luck) - trial).abs() < 0.01);
        assert_eq!(allowed_after(steadily(0.01).chain(steadily(-0.005))), 0.0);
    }

    #[test]
    fn an_unlucky_start_does_not_stop_a_rehearsal() {
        let (mut returns, mut standing) = (Returns::default(), Standing::default());
        returns.note(SECOND, -SECOND);
        standing.by_pull = Amounts([1.0, 0.0, 0.0]);
        standing.by_policy = standing.by_pull;
        returns.steer(&standing, 1);
        assert!(returns.allow(&standing, TRIAL_REQUESTS));
    }
}

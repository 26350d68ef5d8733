use crate::{MICROSECOND, MILLISECOND, Nanos};

/// How far a measured response may exceed the time that the links allow, in a trusted run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allowance {
    /// For half of the responses.
    pub median: Nanos,
    /// For 99% of them.
    pub tail: Nanos,
    /// For all of them: a frozen process can ruin a mean while touching under 1% of requests.
    pub stall: Nanos,
}

impl Allowance {
    pub fn for_response(modelled: Nanos) -> Self {
        Self {
            median: (modelled / 50).max(500 * MICROSECOND),
            tail: (modelled / 10).max(5 * MILLISECOND),
            stall: (modelled / 10).max(500 * MILLISECOND),
        }
    }
}

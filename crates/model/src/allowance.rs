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

/// How much of their [`Allowance`] some responses have used. The verdict and the pacer both go by it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    pub responses: u64,
    pub past_median: u64,
    pub past_tail: u64,
    /// The responses' modelled times, added up, in nanoseconds.
    pub modelled: f64,
    overhead: f64,
}

impl Tally {
    /// Counts a response, and returns its allowance.
    pub fn add(&mut self, modelled: Nanos, overhead: Nanos) -> Allowance {
        let allowance = Allowance::for_response(modelled);
        self.responses += 1;
        self.past_median += u64::from(overhead > allowance.median);
        self.past_tail += u64::from(overhead > allowance.tail);
        self.modelled += modelled as f64;
        self.overhead += overhead as f64;
        allowance
    }

    /// In nanoseconds, and 0 where there is no response.
    pub fn mean_overhead(&self) -> f64 {
        self.overhead / self.responses.max(1) as f64
    }

    /// The most that [`Tally::mean_overhead`] may be: the median's allowance for the mean response.
    pub fn mean_allowance(&self) -> f64 {
        let mean = self.modelled / self.responses.max(1) as f64;
        Allowance::for_response(mean as Nanos).median as f64
    }
}

use tailcast_model::{Nanos, Served, SurrogateId};

/// How one request ended.
#[derive(Clone, Debug)]
pub struct RequestRecord {
    /// Its position in the trace.
    pub index: usize,
    pub surrogate: SurrogateId,
    /// The payload that the client received and verified.
    pub bytes: u64,
    /// Or why it failed.
    pub result: Result<Completion, String>,
}

#[derive(Clone, Copy, Debug)]
pub struct Completion {
    pub served: Served,
    /// By the client's clock; in a simulated run, the same as `modelled`.
    pub response: Nanos,
    /// By the links' bookings.
    pub modelled: Nanos,
    /// By the simulator, where it had run that far.
    pub foreseen: Option<Nanos>,
}

/// A copy that was carried out.
#[derive(Clone, Copy, Debug)]
pub struct CopyRecord {
    /// In the trace.
    pub time: Nanos,
    pub surrogate: SurrogateId,
    pub bytes: u64,
    pub served: Served,
}

//! Where a run's requests come from.

mod http;
mod live_trace;
mod overruns;
mod trace;
mod trouble;

use tailcast_model::{Fact, Nanos, SurrogateId};
use tailcast_pacer::Expected;
use tailcast_proto::OrderResult;
use tailcast_sim::{Operation, OperationId};

use crate::executor::Executor;
use crate::live::LiveControl;
use crate::runner::Run;
use crate::status::Status;
pub use http::Http;
pub use live_trace::LiveTrace;
pub use trace::Trace;

/// What the [runner](crate::runner) needs of a source. Times are on the controller's clock.
pub trait Source<'a, E = Executor<'a>> {
    /// What it waits for, besides time and the members.
    type Input;

    /// The directory and the policy. A planned trace has none, as its simulator has decided everything.
    fn control(&mut self) -> Option<&mut LiveControl<'a>>;

    /// Gives the executor all that is due. Returns when more will be, unless something is heard first.
    fn release(&mut self, run: &mut Run<'a, E>) -> Option<Nanos>;

    /// Whether every operation has ended, and none will follow.
    fn is_used_up(&self) -> bool;

    /// This must be safe to cancel.
    async fn next_input(&mut self) -> Self::Input;

    fn take_input(&mut self, input: Self::Input, run: &mut Run<'a, E>);

    /// Hands back the operation that has this result, with the simulator's forecast if there is one.
    fn finish(
        &mut self,
        _result: &OrderResult,
        _is_request: bool,
        _run: &mut Run<'a, E>,
    ) -> Option<(Operation, Option<Expected>)> {
        None
    }

    /// The simulator's forecast for the first segment of a session that is under way.
    fn start_up_of(&self, _session: OperationId) -> Option<Expected> {
        None
    }

    /// Sees each result that a member has sent, before it is settled.
    fn watch_answer(&mut self, _result: &OrderResult, _run: &mut Run<'a, E>) {}

    /// Sees each fact, after the directory has.
    fn learn(&mut self, _fact: Fact) {}

    /// Hears of a surrogate that has died unplanned.
    fn lose(&mut self, _dead: SurrogateId) {}

    /// Is called a few times a second, and returns the progress to announce.
    fn checkpoint(&mut self, run: &mut Run<'a, E>) -> Status;

    /// Hears that the user has ended the run.
    fn interrupt(&mut self, _run: &mut Run<'a, E>) {}
}

//! The runner's dealings with tailcast's own processes.

use super::{Carrier, Run, Runner};
use crate::executor::Executor;
use crate::members::News;
use crate::service::MemberId;
use crate::source::Source;

impl<'a, S: Source<'a>> Carrier<'a, S> for Executor<'a> {
    type News = (MemberId, News);

    async fn next_news(&mut self) -> Self::News {
        self.members.next_news().await
    }

    fn hear(runner: &mut Runner<'a, S>, (member, news): Self::News) {
        runner.hear(member, news);
    }

    fn flush(runner: &mut Runner<'a, S>) -> bool {
        match runner.run.executor.flush(runner.run.now()) {
            Ok(ended) if ended.is_empty() => return false,
            Ok(ended) => ended.into_iter().for_each(|result| runner.settle(result)),
            Err(cause) => runner.run.recorder.mark_ended(
                cause,
                "a server that exits with status 75 must be started again, as `tailcast host` does",
            ),
        }
        true
    }

    fn checkpoint(run: &mut Run<'a>) {
        let now = run.now();
        if let Some(gauges) = &mut run.gauges {
            for record in gauges.records(now, &run.executor.members) {
                run.recorder.record(record);
            }
        }
    }

    async fn wind_down(runner: &mut Runner<'a, S>) {
        runner.wind_down().await;
    }

    async fn dismiss(&mut self) {
        self.members.dismiss().await;
    }
}

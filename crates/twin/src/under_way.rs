use std::collections::VecDeque;

use tailcast_recorder::Subject;
use tailcast_sim::OperationId;

/// The operations from the oldest unfinished one on.
#[derive(Default)]
pub struct UnderWay {
    oldest: OperationId,
    operations: VecDeque<Option<Subject>>,
}

impl UnderWay {
    pub fn begin(&mut self, subject: Subject) {
        self.operations.push_back(Some(subject));
    }

    pub fn end(&mut self, id: OperationId) -> Subject {
        let subject = self.operations[(id - self.oldest) as usize]
            .take()
            .expect("an operation ends once");
        while self.operations.front().is_some_and(Option::is_none) {
            self.operations.pop_front();
            self.oldest += 1;
        }
        subject
    }
}

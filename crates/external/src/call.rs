//! One call of `Policy.Decide`, with at most one batch unanswered.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tailcast_model::{InputError, duration};
use tailcast_policy::ScriptedCopy;
use tailcast_proto::policy_client::PolicyClient;
use tailcast_proto::{Answer, Batch};
use tailcast_scenario::Scenario;
use tailcast_transport as transport;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;

use crate::{address, messages};

/// The metadata by which a policy asks for reports.
const REPORTS: &str = "tailcast-reports";

pub struct Call {
    address: String,
    patience: Duration,
    batches: Option<mpsc::UnboundedSender<Batch>>,
    answers: mpsc::Receiver<Result<Answer, Status>>,
    wants_reports: Arc<AtomicBool>,
    /// When the unanswered batch is overdue.
    deadline: Option<Instant>,
    /// The number of the latest batch's first request, and how many it has.
    first: usize,
    events: usize,
}

impl Call {
    pub async fn connect(scenario: &Scenario) -> Result<Self, InputError> {
        let (endpoint, patience) = (address(scenario)?, duration(scenario.replay.timeout));
        let (batches, outgoing) = mpsc::unbounded_channel();
        let (answered, answers) = mpsc::channel(1);
        let call = Self {
            address: scenario.policy.address.clone().unwrap_or_default(),
            patience,
            batches: Some(batches),
            answers,
            wants_reports: Arc::default(),
            deadline: None,
            first: 0,
            events: 0,
        };
        let Ok(Ok(channel)) = timeout(patience, transport::connect(&endpoint)).await else {
            let remedy = match endpoint.uri().scheme_str() {
                Some("https") => {
                    "start it first with the same credentials, or correct policy.address"
                }
                _ => "start it first, or correct policy.address",
            };
            return Err(call.fault("cannot be reached", remedy));
        };
        let wants_reports = call.wants_reports.clone();
        // A task of its own, as a server may send no headers until it has a batch to answer.
        tokio::spawn(async move {
            let relay = async {
                let batches = UnboundedReceiverStream::new(outgoing);
                let response = PolicyClient::new(channel).decide(batches).await?;
                wants_reports.store(
                    response
                        .metadata()
                        .get(REPORTS)
                        .is_some_and(|word| word == "yes"),
                    Ordering::Relaxed,
                );
                let mut answers = response.into_inner();
                while let Some(answer) = answers.message().await?
                    && answered.send(Ok(answer)).await.is_ok()
                {}
                Ok(())
            };
            if let Err(status) = relay.await {
                let _ = answered.send(Err(status)).await;
            }
        });
        Ok(call)
    }

    /// Known once it has answered.
    pub fn wants_reports(&self) -> bool {
        self.wants_reports.load(Ordering::Relaxed)
    }

    pub fn is_awaiting_answer(&self) -> bool {
        self.deadline.is_some()
    }

    pub fn send(&mut self, batch: Batch) {
        (self.first, self.events) = (self.first + self.events, batch.events.len());
        self.deadline = Some(Instant::now() + self.patience);
        // If the policy has gone, the wait for its answer says so.
        if let Some(batches) = &self.batches {
            let _ = batches.send(batch);
        }
    }

    /// With no batch unanswered, it returns only to tell of a fault. Safe to cancel.
    pub async fn answer(&mut self) -> Result<Answer, InputError> {
        let heard = match self.deadline {
            Some(deadline) => timeout_at(deadline, self.answers.recv()).await,
            None => Ok(self.answers.recv().await),
        };
        let at = format!("at request {}", self.first + 1);
        let failed = |words: &str| {
            (
                format!("failed {at}: {words:?}"),
                "see the policy's own output",
            )
        };
        let (cause, remedy) = match (heard, self.deadline.take()) {
            (Ok(Some(Ok(answer))), Some(_)) => return Ok(answer),
            (Ok(Some(Ok(_))), None) => return Err(self.too_many_answers()),
            (Ok(Some(Err(status))), _) => failed(status.message()),
            (Ok(None), _) => failed("it ended the call"),
            (Err(_), _) => (
                format!("gave no answer for {:?} {at}", self.patience),
                "answer every batch, even with no copies, or raise replay.timeout",
            ),
        };
        Err(self.fault(&cause, remedy))
    }

    /// The copies that `answer` orders for the latest batch, in order of request.
    pub fn copies(&self, answer: Answer, groups: usize) -> Result<Vec<ScriptedCopy>, InputError> {
        messages::copies(answer, self.first, self.events, groups).map_err(|cause| {
            let cause = format!("{cause}, at request {}", self.first + 1);
            self.fault(&cause, "correct the policy; events and groups count from 0")
        })
    }

    /// An answer too many would have put all the later ones against the wrong batch.
    pub async fn end(&mut self) -> Result<(), InputError> {
        self.batches = None;
        match timeout(self.patience, self.answers.recv()).await {
            Ok(Some(Ok(_))) => Err(self.too_many_answers()),
            _ => Ok(()),
        }
    }

    pub fn fault(&self, cause: &str, remedy: &str) -> InputError {
        InputError::new(format!("the policy at {} {cause}", self.address), remedy)
    }

    fn too_many_answers(&self) -> InputError {
        self.fault(
            "gave more answers than there were batches",
            "answer each batch once",
        )
    }
}

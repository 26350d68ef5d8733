//! One call of `Policy.Decide`.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use tailcast_model::{InputError, Nanos, SECOND, duration};
use tailcast_proto::policy_client::PolicyClient;
use tailcast_proto::{Answer, Batch};
use tailcast_scenario::Scenario;
use tailcast_transport as transport;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;
use tonic::metadata::{MetadataMap, MetadataValue};

use crate::address;

/// The metadata by which a policy asks for reports, and for larger batches.
const REPORTS: &str = "tailcast-reports";
const STALENESS: &str = "tailcast-staleness";

#[derive(Clone, Copy, Default)]
pub struct Terms {
    pub wants_reports: bool,
    pub staleness: Option<Nanos>,
}

impl Terms {
    fn of(metadata: &MetadataMap) -> Result<Self, Status> {
        let staleness = |word: &MetadataValue<_>| {
            let seconds = word
                .to_str()
                .ok()
                .and_then(|word| word.parse::<f64>().ok())
                .filter(|seconds| (0.0..1e9).contains(seconds));
            seconds
                .map(|seconds| (seconds * SECOND as f64) as Nanos)
                .ok_or_else(|| {
                    Status::invalid_argument(format!("its {STALENESS} is no number of seconds"))
                })
        };
        Ok(Self {
            wants_reports: metadata.get(REPORTS).is_some_and(|word| word == "yes"),
            staleness: metadata.get(STALENESS).map(staleness).transpose()?,
        })
    }
}

pub struct Call {
    address: String,
    patience: Duration,
    batches: Option<mpsc::UnboundedSender<Batch>>,
    answers: mpsc::Receiver<Result<Answer, Status>>,
    terms: Arc<OnceLock<Terms>>,
    /// When the oldest unanswered batch is overdue.
    deadline: Option<Instant>,
    /// The position of the first request of each unanswered batch, and of the latest that was answered.
    unanswered: VecDeque<usize>,
    first: usize,
    requests_sent: usize,
}

impl Call {
    pub async fn connect(scenario: &Scenario) -> Result<Self, InputError> {
        let (endpoint, patience) = (address(scenario)?, duration(scenario.replay.timeout));
        let (batches, outgoing) = mpsc::unbounded_channel();
        let (answered, answers) = mpsc::channel(64);
        let call = Self {
            address: scenario.policy.address.clone().unwrap_or_default(),
            patience,
            batches: Some(batches),
            answers,
            terms: Arc::default(),
            deadline: None,
            first: 0,
            unanswered: VecDeque::new(),
            requests_sent: 0,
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
        let terms = call.terms.clone();
        // A task of its own, as a server may send no headers until it has a batch to answer.
        tokio::spawn(async move {
            let relay = async {
                let batches = UnboundedReceiverStream::new(outgoing);
                let response = PolicyClient::new(channel).decide(batches).await?;
                let _ = terms.set(Terms::of(response.metadata())?);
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
    pub fn terms(&self) -> Terms {
        self.terms.get().copied().unwrap_or_default()
    }

    pub fn is_awaiting_answer(&self) -> bool {
        !self.unanswered.is_empty()
    }

    pub fn send(&mut self, batch: Batch) {
        self.unanswered.push_back(self.requests_sent);
        self.requests_sent += batch.events.len();
        self.deadline
            .get_or_insert_with(|| Instant::now() + self.patience);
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
        let asked = self.unanswered.pop_front();
        self.first = asked.unwrap_or(self.first);
        self.deadline = self
            .is_awaiting_answer()
            .then(|| Instant::now() + self.patience);
        let at = self.first + 1;
        let failed = |words: &str| {
            (
                format!("failed at request {at}: {words:?}"),
                "see the policy's own output",
            )
        };
        let (cause, remedy) = match (heard, asked) {
            (Ok(Some(Ok(answer))), Some(_)) => return Ok(answer),
            (Ok(Some(Ok(_))), None) => return Err(self.too_many_answers()),
            (Ok(Some(Err(status))), _) => failed(status.message()),
            (Ok(None), _) => failed("it ended the call"),
            (Err(_), _) => (
                format!("gave no answer for {:?} at request {at}", self.patience),
                "answer every batch, even with no copies, or raise replay.timeout",
            ),
        };
        Err(self.fault(&cause, remedy))
    }

    /// Blames the latest answer for `cause`.
    pub fn nonsense(&self, cause: &str) -> InputError {
        self.fault(
            &format!("{cause}, at request {}", self.first + 1),
            "correct the policy; events and groups count from 0",
        )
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

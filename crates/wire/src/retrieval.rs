//! A download that turns to the next source when one fails.

use std::sync::Arc;
use std::time::Duration;

use tailcast_link::{Cut, LinkFaults};
use tailcast_model::{Alone, Detour, Host, MILLISECOND, Nanos};
use tailcast_proto::{Actor, Source, Visit};

use crate::download::Attempt;
use crate::link_faults::faults_from_proto;
use crate::{Ask, Download, Fetch, Peers, Received, ShapedLink, TransferError};

/// A connection that breaks this close before a scripted cut is taken to be broken by it.
const SCRIPT_SLACK: Nanos = 100 * MILLISECOND;
/// A hold is added to the timeout, and so must be small beside it.
const HOLDS_PER_TIMEOUT: u32 = 8;

/// The receiving side of a surrogate or a group.
pub struct Retriever {
    peers: Arc<Peers>,
    downlink: ShapedLink,
    faults: LinkFaults,
    deadline: Nanos,
    /// A surrogate knows when the fault is in its own link, and asks nobody else.
    knows_own_outages: bool,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{error}")]
pub struct Failure {
    pub error: TransferError,
    /// Scripted faults explain all that went wrong.
    pub scripted: bool,
}

pub struct Retrieval<'a> {
    retriever: &'a Retriever,
    fetch: Fetch,
    source: Host,
    visit: Option<Visit>,
    fallbacks: std::slice::Iter<'a, Source>,
    download: Option<Download>,
    chunks_received: usize,
    /// The end of the last of them.
    busy_until: Nanos,
    detour: Detour,
    alone: Alone,
    is_unwatched: bool,
}

impl Retriever {
    pub fn for_group(actor: &Actor, peers: Arc<Peers>, deadline: Nanos) -> Self {
        Self {
            peers,
            downlink: ShapedLink::of(actor),
            faults: actor
                .faults
                .as_ref()
                .map(faults_from_proto)
                .unwrap_or_default(),
            deadline,
            knows_own_outages: false,
        }
    }

    pub fn for_surrogate(actor: &Actor, peers: Arc<Peers>, deadline: Nanos) -> Self {
        Self {
            knows_own_outages: true,
            ..Self::for_group(actor, peers, deadline)
        }
    }

    /// Only `source` is given the visit.
    pub fn retrieve<'a>(
        &'a self,
        source: Host,
        fetch: Fetch,
        visit: Option<Visit>,
        fallbacks: &'a [Source],
    ) -> Retrieval<'a> {
        Retrieval {
            retriever: self,
            fetch,
            source,
            visit,
            fallbacks: fallbacks.iter(),
            download: None,
            chunks_received: 0,
            busy_until: Nanos::MIN,
            detour: Detour::default(),
            alone: Alone::default(),
            is_unwatched: false,
        }
    }
}

impl Retrieval<'_> {
    /// Says where the first try will have the links to itself.
    pub fn alone(self, alone: Alone) -> Self {
        Self { alone, ..self }
    }

    /// Says that no response streams from it, unless [`Retrieval::alone`] allows for one.
    pub fn unwatched(self, is_unwatched: bool) -> Self {
        Self {
            is_unwatched,
            ..self
        }
    }

    /// Whoever is being asked now.
    pub fn source(&self) -> Host {
        self.source
    }

    /// `bypassed` is set once the first source is given up.
    pub fn detour(&self) -> Detour {
        self.detour
    }

    /// Leaves out a first source that is known to be dead.
    pub fn bypass(&mut self) {
        self.turn_to_next(self.fetch.asked_at);
    }

    /// The next chunk, from whichever source can still give it.
    pub async fn next(&mut self) -> Result<Received, Failure> {
        loop {
            match self.next_from_source().await {
                Ok(received) => {
                    self.chunks_received += 1;
                    self.busy_until = received.span.last;
                    return Ok(received);
                }
                Err(error) => self.fail_over(error).await?,
            }
        }
    }

    async fn next_from_source(&mut self) -> Result<Received, TransferError> {
        if let Some(download) = &mut self.download {
            return download.next().await;
        }
        let Retriever {
            peers, downlink, ..
        } = self.retriever;
        let (cut, mut alone) = (self.cut(), std::mem::take(&mut self.alone));
        if cut.is_some() || self.detour.bypassed {
            alone = Alone::default();
        }
        // On uplinks of its own, its chunks travel in pairs as it is.
        let may_be_held = self.is_unwatched && alone.on_downlinks && !alone.on_uplinks;
        let attempt = Attempt {
            to: Some(self.source),
            first_chunk: self.chunks_received,
            cut,
            alone,
            may_hold: if may_be_held {
                self.fetch.timeout / HOLDS_PER_TIMEOUT
            } else {
                Duration::ZERO
            },
            real_one_way: peers.real_one_way(self.source),
        };
        let opening = Download::attempt(
            peers.connection(self.source)?,
            downlink,
            self.fetch,
            self.visit.take(),
            attempt,
        );
        self.download.insert(opening.await?).next().await
    }

    fn cut(&self) -> Option<Cut> {
        let Retriever {
            peers,
            faults,
            deadline,
            ..
        } = self.retriever;
        Cut::between(
            peers.faults_of(self.source),
            faults,
            self.fetch.asked_at,
            self.fetch.one_way,
            *deadline,
        )
    }

    async fn fail_over(&mut self, error: TransferError) -> Result<(), Failure> {
        self.download = None;
        let Fetch {
            clock,
            asked_at,
            one_way,
            ..
        } = self.fetch;
        let answer_due = asked_at + 2 * one_way;
        let noticed_at = clock.now().max(answer_due);
        let cut = self.cut().filter(|cut| {
            matches!(error, TransferError::Cut) || cut.at <= noticed_at + SCRIPT_SLACK
        });
        let (given_up_at, unplanned) = match (&error, cut) {
            (TransferError::NotHeld, _) if self.turn_to_next(answer_due) => return Ok(()),
            (TransferError::Cut | TransferError::Lost(_) | TransferError::Silent(_), Some(cut)) => {
                (cut.given_up_at, false)
            }
            // A machine that dies refuses no connections, so the refusal of a dead process, which
            // comes at once, must not spare its caller the deadline.
            (TransferError::Lost(_), None) => (noticed_at + self.retriever.deadline, true),
            (TransferError::Silent(_), None) => (noticed_at, true),
            _ => {
                let scripted =
                    matches!(error, TransferError::Unobtainable(_)) && !self.detour.unplanned;
                return Err(Failure { error, scripted });
            }
        };
        if unplanned {
            tracing::warn!(host = self.source.number(), object = self.fetch.object.0, %error, "lost a source");
        }
        let given_up_at = given_up_at.max(self.busy_until);
        clock.approach(given_up_at).await;
        self.detour.failovers = self.detour.failovers.saturating_add(1);
        self.detour.unplanned |= unplanned;

        let own_outage = self
            .retriever
            .faults
            .next_out(asked_at)
            .filter(|_| self.retriever.knows_own_outages);
        if own_outage.is_none_or(|out| out > given_up_at) && self.turn_to_next(given_up_at) {
            return Ok(());
        }
        Err(Failure {
            error: if unplanned { error } else { TransferError::Cut },
            scripted: !self.detour.unplanned,
        })
    }

    fn turn_to_next(&mut self, asked_at: Nanos) -> bool {
        let Some(next) = self.fallbacks.next() else {
            return false;
        };
        let ask = if next.uploaded {
            Ask::Upload
        } else {
            Ask::Cache
        };
        self.fetch = Fetch {
            ask,
            asked_at,
            one_way: next.one_way,
            ..self.fetch
        };
        (self.source, self.visit, self.detour.bypassed) =
            (Host::from_number(next.host), None, true);
        true
    }
}

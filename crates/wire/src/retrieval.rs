//! A download that turns to the next source when one fails.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use tailcast_control::{Failover, Next, Setback, Silence, Try};
use tailcast_link::{Cut, LinkFaults};
use tailcast_model::{Alone, Connections, Detour, Host, LinkKind, Nanos, ObjectId, duration};
use tailcast_proto::{Actor, Order, Part, RealObject, Source, Visit, faults_from_proto};
use tailcast_transport::switch::messages::{Port, Route, ViewerLink};
use tailcast_transport::{Connection, ConnectionPool, TransferError};
use tonic::Code;

use crate::download::{Attempt, Outage};
use crate::{Ask, Download, Fetch, KeptConnection, OperationClock, Received, ShapedLink};

/// A hold is added to the timeout, and so must be small beside it.
const HOLDS_PER_TIMEOUT: u32 = 8;

/// The receiving side of a surrogate or a group.
pub struct Retriever {
    pub(crate) pool: Arc<ConnectionPool>,
    pub(crate) downlink: ShapedLink,
    pub(crate) port: Port,
    pub(crate) connections: Connections,
    has_slow_starts: bool,
    faults: LinkFaults,
    deadline: Nanos,
    /// A surrogate knows when the fault is in its own link, and asks nobody else.
    knows_own_outages: bool,
}

/// Why no source could give the rest of an object.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{error}")]
pub struct Failure {
    pub error: TransferError,
    /// Scripted faults explain all that went wrong.
    pub scripted: bool,
}

/// One object on its way here, from one source after another if need be.
pub struct Retrieval<'a> {
    retriever: &'a Retriever,
    fetch: Fetch,
    source: Host,
    visit: Option<Visit>,
    fallbacks: &'a [Source],
    failover: Failover,
    /// The first source has been given up.
    bypassed: bool,
    part: Option<Part>,
    real: Option<&'a RealObject>,
    download: Option<Download>,
    next_chunk: usize,
    end_chunk: Option<usize>,
    /// The end of the last chunk that arrived.
    busy_until: Nanos,
    alone: Alone,
    is_unwatched: bool,
    is_untimed: bool,
    /// The state of the connection to the source that is being asked.
    connection: Connections,
    /// The viewer's own link, as it is at the operation's start.
    viewer: Option<ViewerLink>,
    kept: Option<KeptConnection>,
    /// The status with which a source last refused or broke off.
    code: Option<Code>,
}

impl Retriever {
    pub fn for_group(actor: &Actor, pool: Arc<ConnectionPool>, deadline: Nanos) -> Self {
        Self {
            pool,
            downlink: ShapedLink::of(actor),
            port: Port::Group(actor.number),
            connections: actor.connections().into(),
            has_slow_starts: actor.has_slow_starts,
            faults: actor
                .faults
                .as_ref()
                .map(faults_from_proto)
                .unwrap_or_default(),
            deadline,
            knows_own_outages: false,
        }
    }

    pub fn for_surrogate(actor: &Actor, pool: Arc<ConnectionPool>, deadline: Nanos) -> Self {
        Self {
            knows_own_outages: true,
            port: Port::Server(actor.number),
            ..Self::for_group(actor, pool, deadline)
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
            fallbacks,
            failover: Failover::default(),
            bypassed: false,
            part: None,
            real: None,
            download: None,
            next_chunk: 0,
            end_chunk: None,
            busy_until: Nanos::MIN,
            alone: Alone::default(),
            is_unwatched: false,
            is_untimed: false,
            connection: self.connections,
            viewer: None,
            kept: None,
            code: None,
        }
    }

    /// Makes the request that the controller has ordered, in chunks of at most `chunk` bytes.
    pub fn request<'a>(
        &'a self,
        order: &'a mut Order,
        clock: OperationClock,
        chunk: u32,
        timeout: Duration,
    ) -> Retrieval<'a> {
        let at_server = Ask::of_server(order.uploaded);
        let fetch = Fetch {
            object: ObjectId(order.object),
            size: order.size,
            chunk,
            ask: order.peer.map_or(at_server, Ask::Peer),
            weight: order.weight,
            clock,
            start: order.start,
            asked_at: order.start,
            one_way: order.one_way,
            horizon: order.horizon,
            timeout,
        };
        let (server, visit) = (Host::from_number(order.surrogate), order.visit.take());
        let part = order.part.take();
        let mut retrieval = self
            .retrieve(server, fetch, visit, &order.fallbacks)
            .alone(order.timing(order.start).alone())
            .part(part)
            .real(order.real.as_ref());
        if order.bypass {
            retrieval.bypass();
        }
        retrieval
    }
}

impl<'a> Retrieval<'a> {
    /// Says which real object it is, if its bytes are not synthetic.
    pub fn real(self, real: Option<&'a RealObject>) -> Self {
        Self { real, ..self }
    }

    /// Asks for a part of the object, if there is one, in place of the whole.
    pub fn part(self, part: Option<Part>) -> Self {
        Self { part, ..self }
    }

    /// Asks only for these chunks, of which there is at least one.
    pub fn chunks(self, chunks: Range<usize>) -> Self {
        Self {
            next_chunk: chunks.start,
            end_chunk: Some(chunks.end),
            ..self
        }
    }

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

    /// Says that no response time depends on it, so that it need keep to no link.
    pub fn untimed(self, is_untimed: bool) -> Self {
        Self { is_untimed, ..self }
    }

    /// For a player's segment, which finds its connection in this state. Over real TCP it goes on with
    /// the one that was `kept`, if that is to the same source.
    pub fn of_player(
        self,
        connection: Connections,
        kept: Option<KeptConnection>,
        viewer: Option<ViewerLink>,
    ) -> Self {
        Self {
            connection,
            kept,
            viewer,
            ..self
        }
    }

    /// The real connection that the last chunk came on, if it had one of its own.
    pub fn keep_connection(&mut self) -> Option<KeptConnection> {
        self.kept.take()
    }

    /// Whoever is being asked now.
    pub fn source(&self) -> Host {
        self.source
    }

    /// `bypassed` is set once the first source is given up.
    pub fn detour(&self) -> Detour {
        Detour {
            failovers: self.failover.failovers(),
            bypassed: self.bypassed,
            unplanned: self.failover.is_unplanned(),
        }
    }

    /// Whether it has failed because the origin no longer has this version of a real object.
    pub fn has_changed(&self) -> bool {
        self.code == Some(RealObject::CHANGED_CODE)
    }

    /// When the entry expires that the present source is sending from, if it is a cache's that does.
    pub fn expires_at(&self) -> Option<Nanos> {
        self.download.as_ref()?.expires_at
    }

    /// Call it after the last chunk. It returns once the pulls have ended that this request began, if any.
    pub fn linger(self) -> impl Future<Output = ()> + use<> {
        let download = self.download;
        async move {
            if let Some(mut download) = download {
                download.linger().await;
            }
        }
    }

    /// Leaves out a first source that is known to be dead.
    pub fn bypass(&mut self) {
        let answered_at = self.fetch.asked_at;
        self.turn_to_next(Setback::NotHeld { answered_at });
    }

    /// The next chunk, from whichever source can still give it.
    pub async fn next(&mut self) -> Result<Received, Failure> {
        loop {
            match self.next_from_source().await {
                Ok(received) => {
                    self.next_chunk += 1;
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
        let connection = self.connect().await?;
        let (attempt, downlink) = (self.attempt(), &self.retriever.downlink);
        let opening = Download::attempt(
            connection,
            downlink,
            self.fetch,
            self.visit.take(),
            attempt,
            &mut self.code,
        );
        self.download.insert(opening.await?).next().await
    }

    async fn connect(&mut self) -> Result<Connection, TransferError> {
        let (retriever, fetch) = (self.retriever, self.fetch);
        if retriever.links().is_real_tcp() {
            // An order may come ahead of its time, and nothing else would hold its packets back.
            fetch.clock.approach(fetch.start).await;
            self.fetch.asked_at = fetch.clock.now();
        }
        if let Some(kept) = self.kept.as_ref().filter(|kept| kept.host == self.source) {
            return Ok(kept.connection.clone());
        }
        let sender = match fetch.ask {
            Ask::Peer(user) => Port::Peer(user),
            Ask::Cache | Ask::Upload => Port::Server(self.source.number()),
        };
        // Only edge servers reserve bandwidth.
        let reserves = self.source != Host::Origin && matches!(sender, Port::Server(_));
        let route = Route {
            connections: self.connection,
            share: (fetch.object.0, if reserves { fetch.weight } else { 0.0 }),
            ..retriever.route_from(sender, fetch.clock, fetch.one_way)
        };
        let open_at = || fetch.clock.instant_of(route.now + 2 * fetch.one_way);
        let deadline = self.outage().map(|outage| outage.given_up_at(open_at()));
        let viewer = self
            .viewer
            .map(|link| ViewerLink::new(link.trace, link.position + (route.now - fetch.start)));
        let connecting = retriever.connect(
            self.source,
            (route, viewer),
            fetch.asked_at,
            (fetch.timeout, deadline),
        );
        let (connection, asked_at) = connecting.await?;
        self.fetch.asked_at = asked_at;
        if retriever.links().is_real_tcp() {
            self.kept = Some(KeptConnection {
                host: self.source,
                connection: connection.clone(),
            });
        }
        Ok(connection)
    }

    fn attempt(&mut self) -> Attempt {
        let (
            retriever,
            Fetch {
                one_way, timeout, ..
            },
        ) = (self.retriever, self.fetch);
        let (cut, mut alone) = (self.cut(), std::mem::take(&mut self.alone));
        let is_booked = retriever.links() == LinkKind::Booked;
        if cut.is_some() || self.bypassed || !is_booked {
            alone = Alone::default();
        }
        // On uplinks of its own, its chunks travel in pairs as it is.
        let may_be_held = self.is_unwatched && alone.on_downlinks && !alone.on_uplinks;
        Attempt {
            to: Some(self.source),
            first_chunk: self.next_chunk,
            end_chunk: self.end_chunk,
            // The visits are for the first source alone.
            part: self.part.as_mut().map(|part| Part {
                visits: std::mem::take(&mut part.visits),
                ..part.clone()
            }),
            real: self.real.cloned(),
            cut: cut.filter(|_| is_booked),
            outage: self.outage(),
            alone,
            is_untimed: self.is_untimed,
            may_hold: if may_be_held {
                timeout / HOLDS_PER_TIMEOUT
            } else {
                Duration::ZERO
            },
            real_one_way: retriever.real_one_way(self.source, one_way),
            slow_start_rtt: retriever.slow_start_rtt(self.connection, one_way),
            has_slow_starts: retriever.has_slow_starts,
        }
    }

    fn outage(&self) -> Option<Outage> {
        let cut = self.retriever.links().is_real_tcp().then(|| self.cut())??;
        Some(Outage {
            begins: self.fetch.clock.instant_of(cut.at + self.fetch.one_way),
            patience: duration(self.retriever.deadline),
        })
    }

    fn cut(&self) -> Option<Cut> {
        let Retriever {
            pool,
            faults,
            deadline,
            ..
        } = self.retriever;
        Cut::between(
            pool.faults_of(self.source),
            faults,
            self.fetch.asked_at,
            self.fetch.one_way,
            *deadline,
        )
    }

    async fn fail_over(&mut self, error: TransferError) -> Result<(), Failure> {
        (self.connection, self.kept) = (self.retriever.connections, None);
        self.code = self
            .download
            .take()
            .map_or(self.code, |download| download.code);
        let Fetch {
            clock,
            asked_at,
            one_way,
            ..
        } = self.fetch;
        let answer_due = asked_at + 2 * one_way;
        let attempt = Try {
            answer_due,
            busy_until: self.busy_until,
            cut: self.cut(),
            deadline: self.retriever.deadline,
        };
        let setback = match error {
            TransferError::NotHeld => Setback::NotHeld {
                answered_at: answer_due,
            },
            TransferError::Cut => attempt.lost(Silence::Cut, clock.now()),
            TransferError::Lost(_) => attempt.lost(Silence::ConnectionLost, clock.now()),
            TransferError::Silent(_) => attempt.lost(Silence::TimedOut, clock.now()),
            TransferError::Corrupt(_)
            | TransferError::WrongLength
            | TransferError::Refused(_)
            | TransferError::Unobtainable(_) => Setback::Refused { at: answer_due },
        };
        if let Setback::Lost {
            given_up_at,
            unplanned,
        } = setback
        {
            if unplanned {
                tracing::warn!(host = self.source.number(), object = self.fetch.object.0, %error, "lost a source");
            }
            // Over real TCP, a refused connection is news at once, and a silence has been waited out.
            if self.retriever.links() == LinkKind::Booked {
                clock.approach(given_up_at).await;
            }
        }
        if self.turn_to_next(setback) {
            return Ok(());
        }
        let error = match setback {
            Setback::Lost {
                unplanned: false, ..
            } => TransferError::Cut,
            _ => error,
        };
        let by_script = matches!(error, TransferError::Cut | TransferError::Unobtainable(_));
        Err(Failure {
            error,
            scripted: by_script && !self.failover.is_unplanned(),
        })
    }

    /// Returns false if nobody is left to ask.
    fn turn_to_next(&mut self, setback: Setback) -> bool {
        let Retriever {
            faults,
            knows_own_outages,
            ..
        } = self.retriever;
        let own_outage = faults
            .next_out(self.fetch.asked_at)
            .filter(|_| *knows_own_outages);
        let Next::Ask {
            source,
            at: asked_at,
        } = self
            .failover
            .next(setback, self.fallbacks.len(), own_outage)
        else {
            return false;
        };
        let next = self.fallbacks[source];
        self.fetch = Fetch {
            ask: Ask::of_server(next.uploaded),
            asked_at,
            one_way: next.one_way,
            ..self.fetch
        };
        (self.source, self.visit, self.bypassed) = (Host::from_number(next.host), None, true);
        true
    }
}

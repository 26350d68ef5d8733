//! A role's connection to the controller.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use tailcast_model::{Connections, Host, duration};
use tailcast_proto::command::Command as Commanded;
use tailcast_proto::control_client::ControlClient;
use tailcast_proto::report::Report as Reported;
use tailcast_proto::{
    Command, Goodbye, Heartbeat, Hello, Orders, PathMeasured, Ready, Report, Setup, VERSION, hello,
};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_stream::wrappers::ReceiverStream;
use tonic::metadata::MetadataValue;
use tonic::{Request, Streaming};

use tailcast_transport::{
    self as transport, Boxed, CONTROL_MESSAGE_LIMIT, ConnectionPool, payload, probe,
};

use crate::{MemoryPool, Parent, PreciseTimer, RESTART_STATUS, Reporter, heartbeat};

/// The metadata by which a role says that it can take part in a run under live control, or with
/// connections that are not warm.
pub const KNOWS_LIVE_CONTROL: &str = "tailcast-live";
/// The metadata by which it says that it knows of turns taken ahead, and of untimed copies.
pub const KNOWS_TURNS_AHEAD: &str = "tailcast-turns-ahead";
/// The metadata by which it says that it can take part in an extended run.
pub const KNOWS_PARTS: &str = "tailcast-parts";
/// Roles may be started before their controller, which first loads and simulates its workload.
const CONNECT_PATIENCE: Duration = Duration::from_secs(300);
/// How long a connection to a server that has just announced itself may take.
const RELOCATE_PATIENCE: Duration = Duration::from_secs(2);

/// The flags that every role takes.
#[derive(Clone, Debug, clap::Args)]
pub struct Attachment {
    /// Address of the run's tailcast-controller, tried for five minutes
    #[arg(long, value_name = "HOST:PORT")]
    controller: String,

    /// Name of this machine, where the run has several
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,

    #[command(flatten)]
    pub parent: Parent,
}

impl Attachment {
    /// For a role that runs inside another's process, and so has no flags.
    pub fn within_process(controller: String, machine: Option<String>) -> Self {
        Self {
            controller,
            machine,
            parent: Parent::default(),
        }
    }
}

/// The run ended while this process waited to take a halted one's place. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("the run ended before this process was needed")]
pub struct Dismissed;

/// A role's stream of reports to its controller, and of commands from it.
pub struct Session {
    reports: mpsc::Sender<Report>,
    commands: Streaming<Command>,
    reporter: Reporter,
    batching: JoinHandle<()>,
    pool: Option<Arc<ConnectionPool>>,
    /// The kind of connection that the pool prepares to the other servers, if this process pulls from them.
    pulls_on: Option<Connections>,
}

impl Session {
    /// Announces the role, and waits until every other has done so. Results wait `linger` for
    /// others to share a message with.
    pub fn attach(
        to: &Attachment,
        role: hello::Role,
        linger: Duration,
    ) -> Boxed<'_, anyhow::Result<(Self, Setup)>> {
        Box::pin(Self::open(to, role, linger))
    }

    async fn open(
        to: &Attachment,
        role: hello::Role,
        linger: Duration,
    ) -> anyhow::Result<(Self, Setup)> {
        let endpoint = transport::endpoint(&to.controller)?.connect_timeout(CONNECT_PATIENCE);
        let deadline = Instant::now() + CONNECT_PATIENCE;
        let channel = loop {
            match transport::connect(&endpoint).await {
                Ok(channel) => break channel,
                Err(_) if Instant::now() < deadline => {
                    tokio::time::sleep(Duration::from_millis(200)).await
                }
                Err(error) => {
                    return Err(error)
                        .context(format!("no controller answers at {}", to.controller));
                }
            }
        };

        let (reports, outbox) = mpsc::channel(16);
        send(
            &reports,
            Reported::Hello(Hello {
                version: VERSION.to_owned(),
                role: Some(role),
                machine: to.machine.clone().unwrap_or_default(),
            }),
        )
        .await;
        let mut call = Request::new(ReceiverStream::new(outbox));
        MemoryPool::send(&MemoryPool::of_this_process(), call.metadata_mut());
        for known in [KNOWS_LIVE_CONTROL, KNOWS_TURNS_AHEAD, KNOWS_PARTS] {
            call.metadata_mut()
                .insert(known, MetadataValue::from_static("yes"));
        }
        let commands = ControlClient::new(channel)
            .max_decoding_message_size(CONTROL_MESSAGE_LIMIT)
            .attach(call)
            .await
            .map_err(|status| anyhow!("cannot attach to the controller: {}", status.message()))?
            .into_inner();

        let (reporter, batching) = Reporter::start(reports.clone(), linger);
        let mut session = Self {
            reports,
            commands,
            reporter,
            batching,
            pool: None,
            pulls_on: None,
        };
        match session.next_command().await? {
            Commanded::Setup(setup) => Ok((session, setup)),
            Commanded::Stop(_) => Err(Dismissed.into()),
            _ => bail!("the controller sent no set-up"),
        }
    }

    pub fn reporter(&self) -> Reporter {
        self.reporter.clone()
    }

    /// Keeps `pool` told of what the controller learns about addresses and delays.
    pub fn keep_informed(&mut self, pool: Arc<ConnectionPool>) {
        self.pool = Some(pool);
    }

    /// Has the pool prepare such connections to the other servers, once they all listen.
    pub fn prepare_pulls(&mut self, connections: Connections) {
        self.pulls_on = Some(connections);
    }

    pub async fn ready(&self) {
        send(&self.reports, Reported::Ready(Ready {})).await;
    }

    /// `None` once told to stop.
    pub fn next_orders(&mut self) -> Boxed<'_, anyhow::Result<Option<Orders>>> {
        Box::pin(self.obey_until_orders())
    }

    async fn obey_until_orders(&mut self) -> anyhow::Result<Option<Orders>> {
        loop {
            match self.next_command().await? {
                Commanded::Orders(orders) => return Ok(Some(orders)),
                Commanded::Stop(_) => return Ok(None),
                Commanded::Located(located) => self.reporter.pass_on(located),
                Commanded::Heartbeat(Heartbeat { period }) => {
                    if let Some((pool, connections)) = self.pool.as_ref().zip(self.pulls_on) {
                        pool.prepare_all(connections).await;
                    }
                    let timer = PreciseTimer::start().context("cannot create a timer")?;
                    tokio::spawn(heartbeat::beat(timer, duration(period), self.reporter()));
                    self.ready().await;
                }
                Commanded::Setup(_) => bail!("the controller sent a second set-up"),
                Commanded::Halt(_) => {
                    tracing::info!("stopped by a scripted fault");
                    std::process::exit(RESTART_STATUS)
                }
                Commanded::Moved(moved) => {
                    for (host, address) in moved.addresses {
                        self.relocate(Host::from_number(host), address).await;
                    }
                    self.ready().await;
                }
                Commanded::RealDelays(delays) => {
                    if let Some(pool) = &self.pool {
                        pool.set_real_delays(delays.one_way);
                    }
                    self.ready().await;
                }
                Commanded::MeasurePath(path) => {
                    // Boxed, as its state would otherwise be allocated for every batch of orders.
                    let measured = Box::pin(probe::measure(&path.address))
                        .await
                        .unwrap_or_else(|error| PathMeasured {
                            failure: format!("{error:#}"),
                            ..PathMeasured::default()
                        });
                    send(&self.reports, Reported::PathMeasured(measured)).await;
                }
            }
        }
    }

    /// A failure here shows again, with its consequences, in the first transfer from that server.
    async fn relocate(&self, host: Host, address: String) {
        let Some(pool) = &self.pool else { return };
        if !matches!(
            tokio::time::timeout(RELOCATE_PATIENCE, pool.relocate(host, address)).await,
            Ok(Ok(()))
        ) {
            tracing::warn!(
                host = host.number(),
                "cannot reach a server at its new address"
            );
        }
    }

    /// Sends what is still to report, and waits until the controller has taken it.
    pub fn leave(mut self) -> Boxed<'static, ()> {
        Box::pin(async move {
            self.reporter.close().await;
            let _ = self.batching.await;
            let goodbye = Goodbye {
                payload_sent: payload::sent(),
            };
            send(&self.reports, Reported::Goodbye(goodbye)).await;
            while let Ok(Some(_)) = self.commands.message().await {}
        })
    }

    async fn next_command(&mut self) -> anyhow::Result<Commanded> {
        let message = self.commands.message().await;
        let message = message
            .map_err(|status| anyhow!("the controller ended the session: {}", status.message()))?;
        message
            .and_then(|message| message.command)
            .context("the controller went away")
    }
}

/// A lost connection shows on the stream of commands, so it is not reported here too.
pub(crate) async fn send(reports: &mpsc::Sender<Report>, report: Reported) {
    let _ = reports
        .send(Report {
            report: Some(report),
        })
        .await;
}

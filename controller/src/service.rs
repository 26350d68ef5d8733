//! The gRPC service, which turns every process's stream into one inbox.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tailcast_process::{KNOWS_LIVE_CONTROL, KNOWS_PARTS, KNOWS_TURNS_AHEAD, MemoryPool};
use tailcast_proto::control_server::{Control, ControlServer, SERVICE_NAME};
use tailcast_proto::report::Report as Reported;
use tailcast_proto::{Command, Hello, Report};
use tailcast_transport as transport;
use tailcast_transport::limits;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

const INBOX: usize = 4_096;
/// More than the pacer's window, so that a frozen process never holds up orders to the others.
const OUTBOX: usize = 1 << 17;

pub type MemberId = usize;
pub type Outbox = mpsc::Sender<Result<Command, Status>>;

/// What a process says of itself as it attaches.
pub struct Applicant {
    pub hello: Hello,
    pub memory: Vec<MemoryPool>,
    pub knows_live_control: bool,
    pub knows_turns_ahead: bool,
    pub knows_parts: bool,
}

pub enum Mail {
    Attached(Applicant, Outbox),
    Reported(Reported),
    Left,
}

pub type Inbox = mpsc::Receiver<(MemberId, Mail)>;

/// A process that leaves a ping unanswered for `timeout` counts as having left.
pub fn serve(incoming: TcpIncoming, timeout: Duration) -> Inbox {
    let (mail, inbox) = mpsc::channel(INBOX);
    let server = transport::server()
        .http2_keepalive_interval(Some(timeout))
        .http2_keepalive_timeout(Some(timeout));
    let control = ControlServer::new(Service {
        mail,
        attached: AtomicUsize::new(0),
    });
    let routes = Routes::new(control.max_decoding_message_size(limits::REPORT_BYTES));
    transport::serve(server, incoming, routes, &[SERVICE_NAME]);
    inbox
}

struct Service {
    mail: mpsc::Sender<(MemberId, Mail)>,
    attached: AtomicUsize,
}

#[tonic::async_trait]
impl Control for Service {
    type AttachStream = ReceiverStream<Result<Command, Status>>;

    async fn attach(
        &self,
        request: Request<Streaming<Report>>,
    ) -> Result<Response<Self::AttachStream>, Status> {
        let memory = MemoryPool::received(request.metadata());
        let knows_live_control = request.metadata().contains_key(KNOWS_LIVE_CONTROL);
        let knows_turns_ahead = request.metadata().contains_key(KNOWS_TURNS_AHEAD);
        let knows_parts = request.metadata().contains_key(KNOWS_PARTS);
        let mut reports = request.into_inner();
        let Some(Report {
            report: Some(Reported::Hello(hello)),
        }) = reports.message().await?
        else {
            return Err(Status::invalid_argument("the first report must be a hello"));
        };
        let id = self.attached.fetch_add(1, Ordering::Relaxed);
        let (outbox, commands) = mpsc::channel(OUTBOX);
        let mail = self.mail.clone();
        tokio::spawn(async move {
            mail.send((
                id,
                Mail::Attached(
                    Applicant {
                        hello,
                        memory,
                        knows_live_control,
                        knows_turns_ahead,
                        knows_parts,
                    },
                    outbox,
                ),
            ))
            .await?;
            while let Ok(Some(Report {
                report: Some(report),
            })) = reports.message().await
            {
                mail.send((id, Mail::Reported(report))).await?;
            }
            mail.send((id, Mail::Left)).await
        });
        Ok(Response::new(ReceiverStream::new(commands)))
    }
}

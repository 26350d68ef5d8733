//! The launcher's end of one ssh session.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout, timeout_at};

use super::Trouble;
use super::login_failure::last_words;
use super::messages::{BEAT_EVERY, Hello, Order, Reply, encode};
use super::ssh::{LOGIN_PATIENCE, Ssh};
use crate::TextLines;

const AGENT: &str = "exec \"$1/tailcast\" agent \"$2\"";
const TUNNEL_REFUSED: &str = "remote port forwarding failed for listen port 0";
const HANG_UP_PATIENCE: Duration = Duration::from_secs(2);

/// How a host gets to the controller.
#[derive(Clone, Copy)]
pub enum Way {
    Direct(SocketAddr),
    /// Through the session, to this address on the launcher's machine.
    Tunnel(SocketAddr),
}

pub enum Heard {
    Greeted {
        hello: Hello,
        ssh_pid: u32,
        /// Where the host finds the controller.
        controller: SocketAddr,
    },
    Reply(Reply),
    /// The last of a session's news.
    Closed(Result<(), Trouble>),
}

pub struct Link {
    pub ssh: Ssh,
    pub way: Way,
    pub number: usize,
    pub news: mpsc::UnboundedSender<(usize, Heard)>,
}

impl Link {
    pub async fn attend(self, orders: mpsc::UnboundedReceiver<Order>) {
        let closed = self.converse(orders).await;
        self.tell(Heard::Closed(closed));
    }

    fn tell(&self, heard: Heard) {
        let _ = self.news.send((self.number, heard));
    }

    async fn converse(&self, orders: mpsc::UnboundedReceiver<Order>) -> Result<(), Trouble> {
        let (mut session, greeting) = self.ssh.log_in(|| self.greet()).await?;
        self.tell(greeting);
        let input = session.child.stdin.take().expect("ssh's streams are piped");
        let speaking = tokio::spawn(speak(orders, input));
        let closed = self.listen(&mut session).await;
        speaking.abort();
        let _ = session.child.kill().await;
        closed
    }

    /// Starts the agent, and waits for its hello and for the tunnel, if there is to be one.
    async fn greet(&self) -> Result<(Session, Heard), Trouble> {
        let (flags, mut controller) = match self.way {
            Way::Direct(address) => (Vec::new(), Some(address)),
            // ssh prints the port that it was given, and a shared connection would keep it open.
            Way::Tunnel(target) => {
                let forward = format!("-R{}:0:{target}", Ipv4Addr::LOCALHOST);
                let options = [
                    "-oClearAllForwardings=no",
                    "-oLogLevel=INFO",
                    "-oControlPath=none",
                ];
                let flags = options.map(str::to_owned).into_iter().chain([forward]);
                (flags.collect(), None)
            }
        };
        let silence = format!("--timeout-ms={}", self.ssh.timeout.as_millis());
        let mut session = Session::of(self.ssh.start(&flags, AGENT, &[&silence])?);
        let (mut hello, deadline) = (None, Instant::now() + LOGIN_PATIENCE);
        loop {
            match timeout_at(deadline, session.next()).await {
                Ok(Some(Line::Reply(Reply::Hello(said)))) => hello = Some(said),
                Ok(Some(Line::Reply(_))) => {}
                Ok(Some(Line::Complaint(line))) if line.ends_with(TUNNEL_REFUSED) => {
                    return Err(Trouble::new(
                        format!(
                            "ssh cannot open a tunnel from host {}: {line}",
                            self.ssh.host.name()
                        ),
                        "give its sshd AllowTcpForwarding yes, or set tunnel = false",
                    ));
                }
                Ok(Some(Line::Complaint(line))) => {
                    controller = controller.or(self.tunnel_mouth(&line))
                }
                Ok(None) => return Err(self.ssh.unreachable(&session.last_words().await)),
                Err(_) => {
                    return Err(self
                        .ssh
                        .unreachable(&format!("no answer in {LOGIN_PATIENCE:?}")));
                }
            }
            if let Some(controller) = controller
                && let Some(hello) = hello.take()
            {
                session.complaints.clear();
                let greeting = Heard::Greeted {
                    hello,
                    ssh_pid: session.child.id().unwrap_or_default(),
                    controller,
                };
                return Ok((session, greeting));
            }
        }
    }

    async fn listen(&self, session: &mut Session) -> Result<(), Trouble> {
        let (name, silence) = (self.ssh.host.name(), self.ssh.timeout);
        loop {
            match timeout(silence, session.next()).await {
                Ok(Some(Line::Reply(Reply::Beat) | Line::Complaint(_))) => {}
                Ok(Some(Line::Reply(Reply::Stopped))) => {
                    let _ = timeout(HANG_UP_PATIENCE, session.child.wait()).await;
                    return Ok(());
                }
                Ok(Some(Line::Reply(reply))) => self.tell(Heard::Reply(reply)),
                Ok(None) => {
                    let words = session.last_words().await;
                    return Err(Trouble::new(
                        format!("host {name} was lost: its ssh session ended ({words})"),
                        "check the host, its memory and the network to it, then run again",
                    ));
                }
                Err(_) => {
                    return Err(Trouble::new(
                        format!("host {name} was lost: it was silent for {silence:?}"),
                        "check the host and the network to it; if it is only slow, raise timeout_s in the hosts file",
                    ));
                }
            }
        }
    }

    fn tunnel_mouth(&self, line: &str) -> Option<SocketAddr> {
        let Way::Tunnel(target) = self.way else {
            return None;
        };
        let (port, rest) = line.strip_prefix("Allocated port ")?.split_once(' ')?;
        let is_ours = rest.ends_with(&format!(":{}", target.port()));
        is_ours.then_some((Ipv4Addr::LOCALHOST, port.parse().ok()?).into())
    }
}

/// A running ssh, and what it has printed.
struct Session {
    child: Child,
    output: TextLines<ChildStdout>,
    errors: TextLines<ChildStderr>,
    complaints: String,
}

enum Line {
    Reply(Reply),
    /// From standard error.
    Complaint(String),
}

impl Session {
    fn of(mut child: Child) -> Self {
        let streams = child.stdout.take().zip(child.stderr.take());
        let (output, errors) = streams.expect("ssh's streams are piped");
        Self {
            child,
            output: TextLines::new(output),
            errors: TextLines::new(errors),
            complaints: String::new(),
        }
    }

    /// `None` once the output has ended.
    async fn next(&mut self) -> Option<Line> {
        loop {
            tokio::select! {
                biased;
                Some(line) = self.errors.next() => {
                    self.complaints += &format!("{line}\n");
                    return Some(Line::Complaint(line));
                }
                // Anything but a reply is what a login script prints.
                line = self.output.next() => if let Ok(reply) = serde_json::from_str(&line?) {
                    return Some(Line::Reply(reply));
                },
            }
        }
    }

    async fn last_words(&mut self) -> String {
        let ending = timeout(HANG_UP_PATIENCE, async {
            while let Some(line) = self.errors.next().await {
                self.complaints += &format!("{line}\n");
            }
        });
        let _ = ending.await;
        match timeout(HANG_UP_PATIENCE, self.child.wait()).await {
            Ok(Ok(status)) => last_words(&self.complaints, status),
            _ => "its output was closed".to_owned(),
        }
    }
}

/// A connection that has failed shows on the listening side.
async fn speak(mut orders: mpsc::UnboundedReceiver<Order>, mut input: ChildStdin) {
    while let Some(order) = timeout(BEAT_EVERY, orders.recv())
        .await
        .unwrap_or(Some(Order::Beat))
        && input.write_all(encode(&order).as_bytes()).await.is_ok()
    {}
}

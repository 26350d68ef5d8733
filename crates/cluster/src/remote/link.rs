//! The launcher's end of one ssh session.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::process::{Child, ChildStdin};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::Trouble;
use super::messages::{BEAT_EVERY, Hello, Order, Reply, encode};
use super::ssh::{LOGIN_PATIENCE, Ssh, last_words};
use crate::TextLines;

const AGENT: &str = "exec \"$1/tailcast\" agent \"$2\"";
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
        let flags = match self.way {
            Way::Direct(_) => Vec::new(),
            // ssh prints the port that it was given, and a shared connection would keep it open.
            Way::Tunnel(target) => vec![
                format!("-R{}:0:{target}", Ipv4Addr::LOCALHOST),
                "-oExitOnForwardFailure=yes".to_owned(),
                "-oLogLevel=INFO".to_owned(),
                "-oControlPath=none".to_owned(),
            ],
        };
        let silence = format!("--timeout-ms={}", self.ssh.timeout.as_millis());
        let mut child = self.ssh.start(&flags, AGENT, &[&silence])?;
        let input = child.stdin.take().expect("ssh's streams are piped");
        let speaking = tokio::spawn(speak(orders, input));
        let closed = self.listen(&mut child).await;
        speaking.abort();
        let _ = child.kill().await;
        closed
    }

    async fn listen(&self, child: &mut Child) -> Result<(), Trouble> {
        let streams = child.stdout.take().zip(child.stderr.take());
        let (output, errors) = streams.expect("ssh's streams are piped");
        let (mut output, mut errors) = (TextLines::new(output), TextLines::new(errors));
        let (mut hello, mut greeted, mut complaints) = (None, false, String::new());
        let mut controller = match self.way {
            Way::Direct(address) => Some(address),
            Way::Tunnel(_) => None,
        };
        let mut deadline = Instant::now() + LOGIN_PATIENCE;
        loop {
            tokio::select! {
                biased;
                Some(line) = errors.next() => match self.tunnel_mouth(&line) {
                    Some(mouth) => controller = Some(mouth),
                    None => complaints += &format!("{line}\n"),
                },
                line = output.next() => match line.as_deref().map(serde_json::from_str) {
                    None => break,
                    // What a login script prints.
                    Some(Err(_)) => continue,
                    Some(Ok(Reply::Beat)) => {}
                    Some(Ok(Reply::Hello(said))) => hello = Some(said),
                    Some(Ok(Reply::Stopped)) => {
                        let _ = timeout(HANG_UP_PATIENCE, child.wait()).await;
                        return Ok(());
                    }
                    Some(Ok(reply)) => self.tell(Heard::Reply(reply)),
                },
                () = sleep_until(deadline) => return Err(self.silent(greeted)),
            }
            if let Some(controller) = controller
                && let Some(hello) = hello.take()
            {
                greeted = true;
                self.tell(Heard::Greeted {
                    hello,
                    ssh_pid: child.id().unwrap_or_default(),
                    controller,
                });
            }
            if greeted {
                deadline = Instant::now() + self.ssh.timeout;
            }
        }

        let ending = timeout(HANG_UP_PATIENCE, async {
            while let Some(line) = errors.next().await {
                complaints += &format!("{line}\n");
            }
        });
        let _ = ending.await;
        let words = match timeout(HANG_UP_PATIENCE, child.wait()).await {
            Ok(Ok(status)) => last_words(&complaints, status),
            _ => "its output was closed".to_owned(),
        };
        Err(self.ended(greeted, &words))
    }

    fn tunnel_mouth(&self, line: &str) -> Option<SocketAddr> {
        let Way::Tunnel(target) = self.way else {
            return None;
        };
        let (port, rest) = line.strip_prefix("Allocated port ")?.split_once(' ')?;
        let is_ours = rest.ends_with(&format!(":{}", target.port()));
        is_ours.then_some((Ipv4Addr::LOCALHOST, port.parse().ok()?).into())
    }

    fn silent(&self, greeted: bool) -> Trouble {
        if !greeted {
            return self.ended(false, &format!("no answer in {LOGIN_PATIENCE:?}"));
        }
        let (name, silence) = (self.ssh.host.name(), self.ssh.timeout);
        Trouble::new(
            format!("host {name} was lost: it was silent for {silence:?}"),
            "check the host and the network to it; if it is only slow, raise timeout_s in the hosts file",
        )
    }

    fn ended(&self, greeted: bool, words: &str) -> Trouble {
        let name = self.ssh.host.name();
        match (greeted, self.way) {
            (true, _) => Trouble::new(
                format!("host {name} was lost: its ssh session ended ({words})"),
                "check the host, its memory and the network to it, then run again",
            ),
            (false, Way::Direct(_)) => self.ssh.unreachable(words),
            (false, Way::Tunnel(_)) => Trouble::new(
                format!("ssh cannot open a tunnel from host {name}: {words}"),
                "check that the host is up, and that its sshd has AllowTcpForwarding yes",
            ),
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

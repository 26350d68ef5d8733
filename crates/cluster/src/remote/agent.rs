//! The far end of the launcher's ssh session. It writes no file: logs go back over the session.

use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::sync::mpsc::{self as blocking, RecvTimeoutError};
use std::time::Duration;

use anyhow::Context;
use tailcast_process::block_on;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until, timeout};

use super::beacon::{Beacons, reach_all};
use super::messages::{BEAT_EVERY, Hello, Order, Reply, encode};
use super::survey::{VERSION, build_checksum};
use crate::{Event, ProcessGroup, programs};
use tailcast_transport::listening_address;

#[derive(Debug, clap::Args)]
pub struct AgentArgs {
    /// Stop everything once the launcher has been silent for this long
    #[arg(long)]
    timeout_ms: u32,
}

pub fn serve(args: &AgentArgs) -> anyhow::Result<()> {
    let silence = Duration::from_millis(args.timeout_ms.into());
    // Threads of their own keep the beats going while this one starts hundreds of processes, and
    // let it stop them while a write is stuck in a dead connection.
    let (replies, outbox) = blocking::channel();
    let (heard, orders) = mpsc::unbounded_channel();
    let (flushed, all_sent) = oneshot::channel();
    let _ = replies.send(Reply::Hello(Hello {
        version: VERSION.to_owned(),
        build: build_checksum()?,
        pid: std::process::id(),
        cores: programs::cores(),
    }));
    std::thread::spawn(move || read_orders(&heard));
    std::thread::spawn(move || flushed.send(write_replies(&outbox)));

    block_on(async move {
        let mut processes = None;
        let obeyed = obey(orders, &replies, &mut processes, silence).await;
        if let Some(processes) = &mut processes {
            processes.stop();
            while let Some(event) = processes.next().await {
                let _ = replies.send(Reply::Crew(event));
            }
        }
        obeyed?;
        let _ = replies.send(Reply::Stopped);
        drop(replies);
        Ok(timeout(silence, all_sent).await???)
    })
}

/// Until told to stop.
async fn obey(
    mut orders: mpsc::UnboundedReceiver<Order>,
    replies: &blocking::Sender<Reply>,
    processes: &mut Option<ProcessGroup>,
    silence: Duration,
) -> anyhow::Result<()> {
    let mut beacons = Beacons::default();
    let mut heard_at = Instant::now();
    loop {
        let order = tokio::select! {
            biased;
            order = orders.recv() => order.context("the launcher hung up")?,
            () = sleep_until(heard_at + silence) => anyhow::bail!("the launcher fell silent"),
            Some(event) = next_event(processes) => {
                let _ = replies.send(Reply::Crew(event));
                continue;
            }
        };
        heard_at = Instant::now();
        match order {
            Order::Beat => {}
            Order::Listen {
                address,
                ports,
                token,
            } => {
                let opened = open_all(&mut beacons, address, &ports, &token).await;
                let _ = replies.send(Reply::Listening(opened));
            }
            Order::Reach(targets) => {
                let replies = replies.clone();
                tokio::spawn(async move {
                    let _ = replies.send(Reply::Reached(reach_all(targets).await));
                });
            }
            Order::Start {
                share,
                endpoints,
                credentials,
            } => *processes = Some(ProcessGroup::start(&share, &endpoints, Some(credentials))?),
            Order::Stop => return Ok(()),
        }
    }
}

async fn next_event(processes: &mut Option<ProcessGroup>) -> Option<Event> {
    processes.as_mut()?.next().await
}

async fn open_all(
    beacons: &mut Beacons,
    address: IpAddr,
    ports: &[u16],
    token: &str,
) -> Result<Vec<u16>, String> {
    let address = listening_address(address);
    let mut opened = Vec::new();
    for &port in ports {
        let bound = beacons.open(SocketAddr::new(address, port), token).await?;
        opened.push(bound.port());
    }
    Ok(opened)
}

/// An unreadable order ends the session unquoted, as it may hold the credentials.
fn read_orders(heard: &mpsc::UnboundedSender<Order>) -> Option<()> {
    std::io::stdin().lines().try_for_each(|line| {
        let order = serde_json::from_str(&line.ok()?).ok()?;
        heard.send(order).ok()
    })
}

fn write_replies(outbox: &blocking::Receiver<Reply>) -> std::io::Result<()> {
    let mut output = std::io::stdout().lock();
    // A login script may have left its last line open.
    writeln!(output)?;
    loop {
        let reply = match outbox.recv_timeout(BEAT_EVERY) {
            Ok(reply) => reply,
            Err(RecvTimeoutError::Timeout) => Reply::Beat,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        output.write_all(encode(&reply).as_bytes())?;
    }
}

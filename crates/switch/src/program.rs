//! The switch as a process, which its controller starts.
//!
//! It reads its plan from standard input, and ends when that closes. Once it is ready, and four times
//! a second from then on, it writes a line of news.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::AsFd;
use std::sync::Arc;

use anyhow::Context;
use rustix::event::{Timespec, epoll};
use tailcast_link::AccessLink;
use tailcast_model::{AccessTrace, Lateness, MILLISECOND, Nanos, SECOND, stall_behind};
use tailcast_transport::switch::messages::{Grant, Wish, Wished};

use crate::device::Device;
use crate::exchange::Exchange;
use crate::roles::Roles;
use crate::running::Bulletin;
use crate::{News, Plan, namespace};

const NEWS_EVERY: Nanos = 250 * MILLISECOND;
const STOCKING_PATIENCE: Nanos = 30 * SECOND;
const BEAT_EVERY: Nanos = 10 * MILLISECOND;
const SWEEP_EVERY: Nanos = 10 * SECOND;

/// What can wake it, besides packets and roles.
const CONTROLLER: u64 = 0;
const NEW_ROLE: u64 = 1;
const HANDSHAKE: u64 = 2;

struct Switch {
    name: String,
    device: Device,
    exchange: Exchange,
    roles: Roles,
    /// The traces of viewers' own links.
    access: Vec<Arc<AccessTrace>>,
    /// By the handshakes of the first spares, which are no part of the run.
    retransmitted_before: u64,
    /// The stalls since the last news, each with when it ended and its length.
    stalls: Vec<(Nanos, Nanos)>,
}

/// The whole program.
pub fn main() -> anyhow::Result<()> {
    tailcast_process::raise_descriptor_limit();
    let plan = read_plan().context("the switch was given no plan; it is not started by hand")?;
    let name = format!("tailcast-switch-{:016x}", RandomState::new().hash_one(()));
    let roles = Roles::listen(&name)?;
    let device = Device::open(plan.links.clone(), plan.segments_per_packet())?;
    let exchange = Exchange::open(&plan, &device)?;
    roles.watch(io::stdin(), CONTROLLER)?;
    roles.watch(&roles.listener, NEW_ROLE)?;
    roles.watch(&exchange, HANDSHAKE)?;
    Switch {
        name,
        device,
        exchange,
        roles,
        access: plan.access,
        retransmitted_before: 0,
        stalls: Vec::new(),
    }
    .run()
}

fn read_plan() -> anyhow::Result<Plan> {
    let mut length = [0; 4];
    io::stdin().read_exact(&mut length)?;
    let mut bytes = Vec::new();
    io::stdin()
        .take(u32::from_le_bytes(length).into())
        .read_to_end(&mut bytes)?;
    Ok(postcard::from_bytes(&bytes)?)
}

impl Switch {
    fn run(mut self) -> anyhow::Result<()> {
        while !self.exchange.is_stocked() {
            anyhow::ensure!(
                self.device.now() < STOCKING_PATIENCE,
                "the packet switch could not open its connections in time\n  remedy: use round trips of at most a few seconds, or booked links"
            );
            if !self.turn(self.device.now() + NEWS_EVERY)? {
                return Ok(());
            }
        }
        self.device.fabric.counts.lateness = Lateness::default();
        self.retransmitted_before = namespace::kernel_counts()?.0;
        let (mut news_due, mut sweep_due) = (0, 0);
        let mut beat_due = self.device.now();
        while self.turn(beat_due)? {
            let now = self.device.now();
            // A packet that waits in the device is not seen to be late, but this timer is.
            self.stalls
                .extend(stall_behind(now - beat_due, BEAT_EVERY).map(|length| (now, length)));
            // Beats that a stall has swallowed count too, as packets would have.
            while now >= beat_due {
                self.device.fabric.counts.lateness.add(now - beat_due);
                beat_due += BEAT_EVERY;
            }
            if now >= news_due {
                news_due = now + NEWS_EVERY;
                self.tell()?;
            }
            if now >= sweep_due {
                sweep_due = now + SWEEP_EVERY;
                self.exchange.connections.forget_silent(now);
                self.device.fabric.forget_before(now - SWEEP_EVERY);
            }
        }
        self.tell()
    }

    /// Returns false once the controller has closed its pipe.
    fn turn(&mut self, until: Nanos) -> anyhow::Result<bool> {
        let lacks_more = self
            .exchange
            .restock(self.device.now())
            .context("the switch cannot open a connection")?;
        let connections = &mut self.exchange.connections;
        let route = &mut |fabric: &mut _, now, packet| connections.route(fabric, now, packet);
        if !self.device.turn(
            self.roles.epoll.as_fd(),
            if lacks_more { 0 } else { until },
            route,
        )? {
            return Ok(true);
        }
        let mut room = [MaybeUninit::uninit(); 4];
        let (events, _) = epoll::wait(&self.roles.epoll, &mut room, Some(&Timespec::default()))?;
        for event in events {
            match { event.data }.u64() {
                CONTROLLER => return Ok(false),
                NEW_ROLE => self.roles.admit()?,
                HANDSHAKE => {
                    while let Some((address, socket)) = self.exchange.accept()? {
                        self.roles.give_server(&address, socket);
                    }
                }
                role => self.serve(role),
            }
        }
        Ok(true)
    }

    fn serve(&mut self, role: u64) {
        match self.roles.hear(role) {
            None => {}
            Some(Wished {
                number,
                wish: Wish::Serve(address),
                ..
            }) => {
                self.roles.add_server(address, role, number);
                self.roles.grant(role, Grant::Answer(number), None);
            }
            Some(Wished {
                number,
                wish: Wish::Dial(address, route),
                viewer,
                ..
            }) => {
                let ends = self.exchange.dial(
                    self.device.now(),
                    &self.device.fabric.links,
                    &address,
                    &route,
                );
                let (caller, server) = ends
                    .ok()
                    .map(|(connection, caller, server)| {
                        let link = viewer.and_then(|viewer| {
                            Some(AccessLink::new(
                                self.access.get(viewer.trace as usize)?.clone(),
                                viewer.position,
                                self.device.now(),
                            ))
                        });
                        self.device.fabric.end_at(connection, link);
                        (caller, server)
                    })
                    .unzip();
                self.roles.grant(role, Grant::Answer(number), caller);
                if let Some(server) = server.flatten() {
                    self.roles.give_server(&address, server);
                }
            }
        }
    }

    fn tell(&mut self) -> anyhow::Result<()> {
        let (retransmissions, dropped) = namespace::kernel_counts()?;
        let mut counts = self.device.fabric.counts;
        (counts.retransmissions, counts.mislaid) = (
            retransmissions - self.retransmitted_before,
            counts.mislaid + dropped,
        );
        let news = News {
            socket: self.name.clone(),
            counts,
            unopened: self.exchange.unopened,
        };
        let now = self.device.now();
        let stalls = self
            .stalls
            .drain(..)
            .map(|(ended, length)| (now - ended, length));
        let bulletin = Bulletin {
            news,
            stalls: stalls.collect(),
        };
        Ok(writeln!(
            io::stdout(),
            "{}",
            serde_json::to_string(&bulletin)?
        )?)
    }
}

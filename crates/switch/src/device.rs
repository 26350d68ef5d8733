//! Moves packets between the TUN device and the fabric, on time.

use std::io;
use std::num::NonZeroU64;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use tailcast_model::{Nanos, duration, nanos};
use tun_rs::SyncDevice;

use crate::fabric::{Fabric, Links};
use crate::namespace;
use crate::netlink::Netlink;
use crate::packet::Packet;

/// Packets read, or written, before the other way has its turn.
const TURN: usize = 16;

/// The kernel's own 50 µs would be added to every round trip twice.
const TIMER_SLACK_NS: u64 = 10_000;

pub struct Device {
    tun: SyncDevice,
    pub netlink: Netlink,
    pub fabric: Fabric<Packet>,
    began: Instant,
    buffer: Vec<u8>,
}

impl Device {
    /// In a network namespace that it makes.
    pub fn open(links: Links, segments_per_packet: u32) -> anyhow::Result<Self> {
        namespace::enter()?;
        rustix::thread::set_current_timer_slack(NonZeroU64::new(TIMER_SLACK_NS))?;
        let (tun, netlink) = namespace::add_device(segments_per_packet)?;
        Ok(Self {
            tun,
            netlink,
            fabric: Fabric::new(links),
            began: Instant::now(),
            buffer: vec![0; 1 << 17],
        })
    }

    pub fn now(&self) -> Nanos {
        nanos(self.began.elapsed())
    }

    /// Delivers what is due, and has `route` put what the kernel has sent on its way. Then sleeps
    /// until there is more to do, `other` can be read, or it is `until`. Returns whether `other` can.
    pub fn turn(
        &mut self,
        other: BorrowedFd,
        until: Nanos,
        route: &mut dyn FnMut(&mut Fabric<Packet>, Nanos, Packet),
    ) -> io::Result<bool> {
        for _ in 0..TURN {
            let now = self.now();
            let Some((due, packet)) = self.fabric.due(now) else {
                break;
            };
            self.fabric.counts.lateness.add(now - due);
            self.fabric.counts.mislaid += u64::from(self.tun.send(packet.bytes()).is_err());
        }
        let now = self.now();
        for _ in 0..TURN {
            match self.tun.recv(&mut self.buffer) {
                Ok(length) => Packet::parse(&self.buffer[..length])
                    .into_iter()
                    .for_each(|packet| route(&mut self.fabric, now, packet)),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        let wake = self
            .fabric
            .next_event()
            .map_or(until, |next| next.min(until));
        let timeout = Timespec::try_from(duration(wake - self.now())).map_err(io::Error::other)?;
        let mut watched =
            [other, self.tun.as_fd()].map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        match poll(&mut watched, Some(&timeout)) {
            Ok(_) | Err(Errno::INTR) => Ok(!watched[0].revents().is_empty()),
            Err(error) => Err(error.into()),
        }
    }
}

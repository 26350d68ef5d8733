//! A timer good to some tens of microseconds, for the waits that a stopwatch sees.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::{mpsc, oneshot};

type Sleeper = (Instant, oneshot::Sender<()>);

/// All waits share one timerfd, so that descriptors do not grow with the load.
#[derive(Clone)]
pub struct PreciseTimer {
    sleepers: mpsc::Sender<Sleeper>,
}

impl PreciseTimer {
    pub fn start() -> io::Result<Self> {
        let timer = timerfd_create(
            TimerfdClockId::Monotonic,
            TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
        )?;
        #[allow(
            deprecated,
            reason = "sound for an OwnedFd, and its replacement is an unsafe fn"
        )]
        let timer = AsyncFd::with_interest(timer, Interest::READABLE)?;
        let (sleepers, mailbox) = mpsc::channel(1_024);
        tokio::spawn(async move {
            if let Err(error) = wake_sleepers(timer, mailbox).await {
                tracing::error!(%error, "the precise timer failed; waits now end up to 1 ms late");
            }
        });
        Ok(Self { sleepers })
    }

    /// Never returns before `deadline`.
    pub async fn sleep_until(&self, deadline: Instant) {
        if deadline <= Instant::now() {
            return;
        }
        let (wake, woken) = oneshot::channel();
        if self.sleepers.send((deadline, wake)).await.is_err() || woken.await.is_err() {
            tokio::time::sleep_until(deadline.into()).await;
        }
    }
}

async fn wake_sleepers(
    timer: AsyncFd<OwnedFd>,
    mut mailbox: mpsc::Receiver<Sleeper>,
) -> io::Result<()> {
    let mut sleepers = BTreeMap::new();
    let mut armed_for = None;
    for arrival in 0u64.. {
        tokio::select! {
            biased;
            fired = timer.readable() => {
                // Setting the timer again resets its count, so there is no need to read it.
                fired?.clear_ready();
                armed_for = None;
            }
            sleeper = mailbox.recv() => {
                let Some((deadline, wake)) = sleeper else { break };
                sleepers.insert((deadline, arrival), wake);
            }
        }
        let now = Instant::now();
        while let Some(due) = sleepers.first_entry().filter(|first| first.key().0 <= now) {
            let _ = due.remove().send(());
        }
        if let Some((&(next, _), _)) = sleepers.first_key_value()
            && armed_for != Some(next)
        {
            arm(timer.get_ref(), next - now)?;
            armed_for = Some(next);
        }
    }
    Ok(())
}

fn arm(timer: &OwnedFd, after: Duration) -> io::Result<()> {
    let setting = Itimerspec {
        it_interval: Timespec::default(),
        it_value: after.try_into().map_err(io::Error::other)?,
    };
    timerfd_settime(timer, TimerfdTimerFlags::empty(), &setting)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn no_sleeper_wakes_early_or_waits_for_a_later_one() {
        let timer = PreciseTimer::start().unwrap();
        let start = Instant::now();
        let sleep = async |millis| {
            timer
                .sleep_until(start + Duration::from_millis(millis))
                .await;
            assert!(start.elapsed() >= Duration::from_millis(millis));
        };
        tokio::select! {
            biased;
            () = sleep(30_000) => panic!("the short sleepers were never woken"),
            _ = async { tokio::join!(sleep(20), sleep(5), sleep(5)) } => {}
        }
    }
}

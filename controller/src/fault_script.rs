//! Stops and starts servers' processes as the script says, one switch at a time.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use tailcast_model::Network;
use tailcast_sim::{OperationId, Switch};

use crate::members::{Members, State};

const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy)]
enum Stage {
    /// Until the old processes are gone and their successors have attached.
    Halting,
    Starting,
    Announcing,
}

#[derive(Default)]
pub struct FaultScript<'a> {
    queue: VecDeque<(OperationId, &'a Switch)>,
    /// The stage that the first switch in the queue has reached, and when it did.
    stage: Option<(Stage, Instant)>,
}

impl<'a> FaultScript<'a> {
    pub fn add(&mut self, id: OperationId, switch: &'a Switch) {
        self.queue.push_back((id, switch));
    }

    /// Does what can be done now. Returns a switch that is complete, or why one never will be.
    pub fn work(
        &mut self,
        members: &mut Members,
        network: &Network,
    ) -> Result<Option<OperationId>, String> {
        while let Some(&(id, switch)) = self.queue.front() {
            let next = match self.stage {
                None if switch.on => {
                    for &host in &switch.hosts {
                        members
                            .playing_host(host, State::Waiting)
                            .into_iter()
                            .for_each(|id| members.set_up(id));
                    }
                    Stage::Starting
                }
                None => {
                    switch.hosts.iter().for_each(|&host| members.halt(host));
                    Stage::Halting
                }
                Some((stage, since)) => match (awaited(stage, switch, members, network), stage) {
                    (Some(awaited), _) if since.elapsed() > PATIENCE => {
                        return Err(format!("{awaited} within {PATIENCE:?} of a scripted fault"));
                    }
                    (Some(_), _) => break,
                    (None, Stage::Starting) => {
                        members.announce(&switch.hosts);
                        Stage::Announcing
                    }
                    (None, Stage::Halting | Stage::Announcing) => {
                        tracing::info!(
                            servers = switch.hosts.len(),
                            "{} as scripted",
                            if switch.on { "started" } else { "stopped" }
                        );
                        self.stage = None;
                        self.queue.pop_front();
                        return Ok(Some(id));
                    }
                },
            };
            self.stage = Some((next, Instant::now()));
        }
        Ok(None)
    }
}

/// What has yet to happen, if anything.
fn awaited(stage: Stage, switch: &Switch, members: &Members, network: &Network) -> Option<String> {
    let Stage::Halting = stage else {
        return members
            .unready()
            .map(|id| format!("{} did not answer", members.describe(id)));
    };
    let lingering = members
        .iter()
        .find(|(_, member)| member.state == State::Halted);
    let vacant = || switch.hosts.iter().find(|&&host| members.is_vacant(host));
    lingering
        .map(|(id, _)| format!("{} did not stop", members.describe(id)))
        .or_else(|| vacant().map(|&host| format!("nobody started {} again", network.name_of(host))))
}

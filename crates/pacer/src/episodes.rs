//! Groups operations into episodes, and tracks what each episode still waits for.
//!
//! An episode is *open* while any of its operations is under way in the simulator, as only then
//! can another join it. An operation that needs one in an open episode joins that episode, so an
//! episode waits only for episodes that closed before it did, and no wait is circular. Over real TCP,
//! one may stop waiting to run in step with a transfer that has outlasted its own.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use slab::Slab;
use tailcast_sim::OperationId;

use crate::sequencer::Need;

#[derive(Default)]
struct Member {
    /// Set until the episode is taken.
    episode: Option<usize>,
    started: bool,
    finished: bool,
    /// It needs another of its episode, and only their keeping in step provides for that.
    needs_own_episode: bool,
    await_start: Vec<OperationId>,
    await_finish: Vec<OperationId>,
}

struct Episode {
    members: Vec<OperationId>,
    first: OperationId,
    /// Members under way in the simulator; 0 once closed.
    under_way: usize,
    unmet_needs: usize,
    /// Every need that it has had to wait for, met or not.
    needs: Vec<Need>,
}

#[derive(Default)]
pub struct Episodes {
    members: VecDeque<Member>,
    oldest: OperationId,
    episodes: Slab<Episode>,
    ready: BinaryHeap<Reverse<(OperationId, usize)>>,
}

impl Episodes {
    /// Takes operations in order.
    pub fn add(&mut self, id: OperationId, needs: &[Need]) {
        let episode = self.episodes.insert(Episode {
            members: vec![id],
            first: id,
            under_way: 1,
            unmet_needs: 0,
            needs: Vec::new(),
        });
        self.members.push_back(Member {
            episode: Some(episode),
            ..Member::default()
        });
        needs.iter().for_each(|&need| self.add_need(id, need));
    }

    /// Does nothing once the episode of `id` is closed.
    pub fn add_need(&mut self, id: OperationId, need: Need) {
        let other = need.operation();
        if self.open_episode(other).is_some() {
            if need != Need::OutOfTheWay(other) {
                self.join(other, id);
                if let Some(member) = self.member(id) {
                    member.needs_own_episode = true;
                }
            }
            return;
        }
        let Some(episode) = self.open_episode(id) else {
            return;
        };
        match (need, self.member(other)) {
            (Need::Started(_), Some(member)) if !member.started => member.await_start.push(id),
            (Need::Finished(_) | Need::OutOfTheWay(_), Some(member)) if !member.finished => {
                member.await_finish.push(id)
            }
            _ => return,
        }
        self.episodes[episode].unmet_needs += 1;
        self.episodes[episode].needs.push(need);
    }

    /// Makes one episode of two, if both are open.
    pub fn join(&mut self, one: OperationId, other: OperationId) {
        let (Some(mut kept), Some(mut absorbed)) =
            (self.open_episode(one), self.open_episode(other))
        else {
            return;
        };
        if kept == absorbed {
            return;
        }
        if self.episodes[kept].members.len() < self.episodes[absorbed].members.len() {
            std::mem::swap(&mut kept, &mut absorbed);
        }
        let absorbed = self.episodes.remove(absorbed);
        for &id in &absorbed.members {
            self.members[(id - self.oldest) as usize].episode = Some(kept);
        }
        let kept = &mut self.episodes[kept];
        kept.members.extend(absorbed.members);
        kept.first = kept.first.min(absorbed.first);
        kept.under_way += absorbed.under_way;
        kept.unmet_needs += absorbed.unmet_needs;
        kept.needs.extend(absorbed.needs);
    }

    pub fn ended_in_simulator(&mut self, id: OperationId) {
        if let Some(episode) = self.open_episode(id) {
            self.episodes[episode].under_way -= 1;
            self.queue_if_ready(episode);
        }
    }

    /// For a full window: if its oldest operation is in an open episode, nothing could ever close
    /// that one. All open episodes are cut together, as none of them waits for another.
    pub fn cut_if_stuck(&mut self) {
        if self.open_episode(self.oldest).is_none() {
            return;
        }
        let open = self
            .episodes
            .iter()
            .filter(|(_, episode)| episode.under_way > 0);
        for key in open.map(|(key, _)| key).collect::<Vec<_>>() {
            self.episodes[key].under_way = 0;
            self.queue_if_ready(key);
        }
    }

    /// The operations of the oldest episode that may start.
    pub fn next_ready(&self) -> Option<&[OperationId]> {
        let Reverse((_, key)) = self.ready.peek()?;
        Some(&self.episodes[*key].members)
    }

    /// The operations, in order, of the oldest episode that may start.
    pub fn take_ready(&mut self) -> Option<Vec<OperationId>> {
        let Reverse((_, key)) = self.ready.pop()?;
        Some(self.take(key))
    }

    /// The operations of other episodes that wait for `id` to finish.
    pub fn waiting_for(&self, id: OperationId) -> &[OperationId] {
        self.get(id).map_or(&[], |member| &member.await_finish)
    }

    /// The first operation of the episode of `id`, until that is taken.
    pub fn first_with(&self, id: OperationId) -> Option<OperationId> {
        Some(self.episodes[self.get(id)?.episode?].first)
    }

    /// Takes the episode of `id` though it has unmet needs, if it is closed and all that it waits for
    /// `will_be_in_step` with it.
    pub fn take_waiting(
        &mut self,
        id: OperationId,
        will_be_in_step: impl Fn(OperationId) -> bool,
    ) -> Option<Vec<OperationId>> {
        let key = self.get(id)?.episode?;
        let is_met = |need: Need| {
            self.get(need.operation()).is_none_or(|other| {
                other.finished || (other.started && matches!(need, Need::Started(_)))
            })
        };
        let Episode {
            under_way,
            unmet_needs,
            needs,
            ..
        } = &self.episodes[key];
        let may_go = *under_way == 0
            && *unmet_needs > 0
            && needs
                .iter()
                .all(|&need| is_met(need) || will_be_in_step(need.operation()));
        may_go.then(|| self.take(key))
    }

    fn take(&mut self, key: usize) -> Vec<OperationId> {
        let mut members = self.episodes.remove(key).members;
        for &id in &members {
            self.members[(id - self.oldest) as usize].episode = None;
        }
        members.sort_unstable();
        members
    }

    pub fn needs_own_episode(&self, id: OperationId) -> bool {
        self.members[(id - self.oldest) as usize].needs_own_episode
    }

    /// Whether an operation of another episode waits for it to finish.
    pub fn is_awaited(&self, id: OperationId) -> bool {
        !self.waiting_for(id).is_empty()
    }

    pub fn started(&mut self, id: OperationId) {
        if let Some(member) = self.member(id) {
            member.started = true;
            let waiting = std::mem::take(&mut member.await_start);
            self.meet_need_of(waiting);
        }
    }

    pub fn finished(&mut self, id: OperationId) {
        self.started(id);
        if let Some(member) = self.member(id) {
            member.finished = true;
            let waiting = std::mem::take(&mut member.await_finish);
            self.meet_need_of(waiting);
        }
        while self.members.front().is_some_and(|member| member.finished) {
            self.members.pop_front();
            self.oldest += 1;
        }
    }

    fn meet_need_of(&mut self, waiting: Vec<OperationId>) {
        for id in waiting {
            if let Some(episode) = self.get(id).and_then(|member| member.episode) {
                self.episodes[episode].unmet_needs -= 1;
                self.queue_if_ready(episode);
            }
        }
    }

    fn queue_if_ready(&mut self, key: usize) {
        let episode = &self.episodes[key];
        if episode.under_way == 0 && episode.unmet_needs == 0 {
            self.ready.push(Reverse((episode.first, key)));
        }
    }

    fn get(&self, id: OperationId) -> Option<&Member> {
        self.members.get(id.checked_sub(self.oldest)? as usize)
    }

    fn member(&mut self, id: OperationId) -> Option<&mut Member> {
        self.members.get_mut(id.checked_sub(self.oldest)? as usize)
    }

    fn open_episode(&mut self, id: OperationId) -> Option<usize> {
        let episode = self.member(id)?.episode?;
        (self.episodes[episode].under_way > 0).then_some(episode)
    }
}

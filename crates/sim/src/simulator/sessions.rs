//! Players. Each asks for its next segment once the one before has come and its buffer has room.
//!
//! A session keeps the surrogate that the control plane gave it, until a segment has to bypass that.
//! Each segment is an operation, except to an adviser: under live control the real client chooses the
//! segments, so all that can be paced is the session as a whole.

use tailcast_control::{Order, Task};
use tailcast_link::{AccessLink, kept_connection};
use tailcast_model::{Nanos, Segment, Served};
use tailcast_player::Player;

use super::{Simulator, Tag};
use crate::news::Watched;
use crate::traffic::{Route, Viewing};
use crate::{News, Observer, OperationId, SegmentRequest};

pub(super) struct Session {
    /// As the control plane gave it.
    order: Order,
    player: Player,
    /// It is with the route while a segment is under way.
    access: Option<AccessLink>,
    /// The segment that is under way, or is next.
    asking: SegmentRequest,
    /// For how long its connection will have been silent by then.
    idle: Nanos,
    /// An adviser's one operation for it, once that has begun.
    operation: Option<OperationId>,
}

/// What an operation needs to know of the segment that it asks for.
pub(super) struct Asking {
    pub index: u32,
    pub viewing: Box<Viewing>,
    /// The operation that it belongs to, if that has begun already.
    pub within: Option<OperationId>,
}

impl Simulator<'_> {
    /// Returns false unless the order is a request and the run has video.
    #[inline]
    pub(super) fn open_session(&mut self, order: &Order, observer: &mut impl Observer) -> bool {
        let (Some(videos), Task::Serve { request, .. }) = (&self.annex.videos, order.task) else {
            return false;
        };
        let (video, viewer) = (videos.of(order.object), &videos.viewers[request]);
        let mut player = Player::new(&videos.playing, video, viewer.watches);
        let segment = player
            .next_download(video)
            .map_or_else(Segment::default, |first| first.segment);
        let key = self.sessions.insert(Session {
            order: *order,
            player,
            access: AccessLink::of(&videos.playing, viewer, order.start),
            asking: SegmentRequest {
                segment,
                connection: self.config.scenario.network.client_connections,
                bypasses: false,
                is_last: false,
            },
            idle: 0,
            operation: None,
        });
        let id = self.next_operation;
        self.ask_for_segment(key, order.start, observer);
        if self.is_adviser
            && let Some(errand) = self.errands.get_mut(&id)
        {
            // The session counts as a transfer, so that the operation lasts through its pauses.
            errand.transfers += 1;
            self.sessions[key].operation = Some(id);
        }
        true
    }

    pub(super) fn ask_for_segment(&mut self, key: usize, now: Nanos, observer: &mut impl Observer) {
        let (session, Some(videos)) = (&mut self.sessions[key], &self.annex.videos) else {
            return;
        };
        // A video plays in real time, whatever `replay.speedup` does to the gaps between sessions.
        let order = Order {
            start: now,
            time: session.order.time + (now - session.order.start),
            ..session.order
        };
        let latency = session
            .access
            .as_ref()
            .map_or(0, |link| link.latency_at(now));
        if let (Task::Serve { group, .. }, 1..) = (order.task, session.asking.segment.number) {
            let (first, rtt) = (
                self.config.scenario.network.client_connections,
                self.network.groups[group.index()].rtt,
            );
            session.asking.connection = kept_connection(first, session.idle, rtt + latency);
        }
        let viewing = Viewing {
            session: key,
            access: session.access.take(),
            one_way: latency / 2,
            connection: session.asking.connection,
            bypasses: session.asking.bypasses,
            first_byte_at: Nanos::MAX,
        };
        let asking = Asking {
            index: videos.playing.encoding.index_of(session.asking.segment),
            viewing: Box::new(viewing),
            within: session.operation,
        };
        self.begin_operation(&order, Some(asking), observer);
    }

    /// Takes the end of a response, which has failed unless it was `served`. Returns when its operation
    /// began, unless that goes on with another segment.
    #[inline]
    pub(super) fn end_any_segment(
        &mut self,
        route: &mut Route<Tag>,
        served: Option<Served>,
        (start, at): (Nanos, Nanos),
        observer: &mut impl Observer,
    ) -> Option<Nanos> {
        let (Some(viewing), Some(videos)) = (route.viewing.take(), &self.annex.videos) else {
            return Some(start);
        };
        let session = &mut self.sessions[viewing.session];
        let next = served.and_then(|_| {
            let stall = session.player.downloaded(
                route.chunks.size(),
                viewing.first_byte_at - start,
                at - start,
            );
            if let Task::Serve { request, .. } = session.order.task {
                let segment = session.asking.segment;
                let (sent, wait) = (
                    (
                        session.order.surrogate,
                        videos.playing.encoding.index_of(segment),
                    ),
                    if segment.number == 0 {
                        at - start
                    } else {
                        stall
                    },
                );
                match self.is_adviser {
                    true => self.watched.push(Watched {
                        request,
                        sent,
                        asked_at: start,
                        wait,
                    }),
                    false => {
                        _ = self.control.note_segment(
                            &self.workload.requests[request],
                            sent,
                            start,
                            wait,
                        )
                    }
                }
            }
            session
                .player
                .next_download(videos.of(session.order.object))
        });
        let (asked, operation, began) = (
            SegmentRequest {
                is_last: next.is_none(),
                ..session.asking
            },
            session.operation,
            session.order.start,
        );
        match next {
            Some(next) => {
                (session.access, session.idle, session.asking.segment) =
                    (viewing.access, next.idle, next.segment);
                session.asking.bypasses = served.is_some_and(|served| served.detour.bypassed);
                self.traffic.set_alarm(at + next.idle, viewing.session);
            }
            None => {
                self.sessions.remove(viewing.session);
                operation.into_iter().for_each(|id| self.count_off(id, at));
            }
        }
        if let Some(id) = operation {
            if let Some(served) = served.filter(|_| asked.segment.number == 0) {
                observer.news(News::StartedUp(id, served, at - start));
            }
            return asked.is_last.then_some(began);
        }
        observer.news(News::Segment(route.tag.id, asked));
        Some(start)
    }

    /// After the last request: goes on to the next switch, if any viewer is still there by then, and says so.
    pub(super) fn switch_for_last_sessions(&mut self, observer: &mut impl Observer) -> bool {
        let Some(at) = self.next_switch_at().filter(|_| !self.sessions.is_empty()) else {
            return false;
        };
        self.advance(at, observer);
        let is_watched = !self.sessions.is_empty();
        if is_watched {
            self.switch(observer);
        }
        is_watched
    }
}

//! Sessions under live control, whose players choose each segment by the times that they have measured.

use std::time::{Duration, Instant};

use tailcast_link::kept_connection;
use tailcast_model::{Caching, Host, LinkKind, Nanos, Outcome, Playing, Served, Video, duration};
use tailcast_player::Player;
use tailcast_proto::{Order, OrderResult, Part, SegmentResult, Session, Viewer, Visit};
use tokio::task::JoinSet;

use crate::group::Group;

/// What all the players of a run have in common.
pub struct Players {
    pub playing: Playing,
    pub links: LinkKind,
    /// By trace: the longest that two chunks can take over it.
    pub longest_silences: Vec<Duration>,
    caching: Caching,
}

impl Players {
    pub fn new(playing: Playing, caching: Caching, links: LinkKind, chunk: u32) -> Self {
        let longest_silences = playing
            .access
            .iter()
            .map(|trace| duration(trace.longest_for(2 * u64::from(chunk))))
            .collect();
        Self {
            playing,
            links,
            longest_silences,
            caching,
        }
    }

    /// The round trip that the viewer's own link adds, as its order starts.
    pub fn latency_for(&self, viewer: Viewer) -> Nanos {
        self.playing
            .access
            .get(viewer.access as usize)
            .map_or(0, |trace| trace.latency_at(viewer.access_start))
    }

    /// Plays a session that `began` then, and reports each segment. It reports no end if the run stops first.
    pub async fn play(&self, group: &Group, mut order: Order, session: Session, began: Instant) {
        let (video, mut foreseen) = (
            self.playing.encoding.video(session.duration.max(1)),
            order.part.take().unwrap_or_default().visits,
        );
        let mut reroutes = std::mem::take(&mut order.reroutes).into_iter().peekable();
        let mut player = Player::new(&self.playing, video, session.watches);
        let (mut next, mut after, mut kept, mut pulls) =
            (player.next_download(video), 0, None, JoinSet::new());
        while let Some(download) = next {
            // The stopwatch runs from when a segment is due, as the buffer drains however late the client wakes.
            after += download.idle;
            let due = began + duration(after);
            if !group.wait_until(due).await {
                return;
            }
            while let Some(reroute) = reroutes.next_if(|reroute| reroute.after <= after) {
                // The foreseen visits name the sources that the session began with.
                foreseen.clear();
                order.visit = reroute.visit;
            }
            let index = video.encoding.index_of(download.segment);
            let mut asked = self.order_for(&order, &foreseen, video, index, after);
            if let Some(viewer) = &mut asked.viewer {
                let connection = match download.segment.number {
                    0 => group.connections,
                    _ => kept_connection(
                        group.connections,
                        download.idle,
                        2 * order.one_way + self.latency_for(*viewer),
                    ),
                };
                viewer.set_connection(connection.into());
            }
            let (result, arrived) = group.fetch(&mut asked, due, kept.take()).await;
            let mut stalled = 0;
            next = arrived.and_then(|arrived| {
                kept = arrived.kept;
                pulls.spawn(arrived.lingering);
                stalled = player.downloaded(result.bytes, arrived.first_byte, result.measured);
                player.next_download(video)
            });
            order.bypass |= result.served.is_some_and(|served| served.bypassed);
            let segment = Some(SegmentResult {
                index,
                after,
                stalled,
                is_last: next.is_none(),
            });
            after += result.measured;
            group
                .shared
                .reporter
                .report(OrderResult { segment, ..result })
                .await;
        }
        group
            .shared
            .stopping
            .run_until_cancelled(pulls.join_all())
            .await;
        let served = Served::plainly(Outcome::Hit, Host::from_number(order.surrogate));
        group
            .shared
            .reporter
            .report(OrderResult {
                id: order.id,
                served: Some(served.into()),
                ..OrderResult::default()
            })
            .await;
    }

    /// The request for the slice at `index`, so long `after` the start of the `session`.
    fn order_for(
        &self,
        session: &Order,
        foreseen: &[Visit],
        video: Video,
        index: u32,
        after: Nanos,
    ) -> Order {
        let mut order = Order {
            start: session.start + after,
            due: session.due + after,
            size: video.size_of(index),
            ..session.clone()
        };
        let mut part = Part::of_segment(video, index, self.caching);
        part.visits
            .extend(foreseen.iter().find(|visit| visit.index == index).cloned());
        order
            .visit
            .iter_mut()
            .chain(&mut part.visits)
            .for_each(|visit| put_off(visit, after));
        order
            .viewer
            .iter_mut()
            .for_each(|viewer| viewer.access_start += after);
        Order {
            part: Some(part),
            ..order
        }
    }
}

fn put_off(visit: &mut Visit, time: Nanos) {
    visit.trace_time += time;
    visit
        .at_shield
        .iter_mut()
        .map(Box::as_mut)
        .chain(&mut visit.ahead)
        .for_each(|later| put_off(later, time));
}

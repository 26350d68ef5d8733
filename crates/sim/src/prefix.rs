//! Which segments `policy.prefix` copies.
//!
//! A player's first segment is at the lowest bitrate, and its later ones depend on its link. So the
//! scenario's player is rehearsed on some of the viewers' links, as if every segment were a hit. That
//! tells nothing of what they will watch, or of when they will leave.

use tailcast_link::{AccessLink, Span, handshake, kept_connection, sending_time};
use tailcast_model::{Connections, Host, Nanos, Network, Segment, Videos, Workload};
use tailcast_player::Player;

const REHEARSALS: usize = 1_000;
/// A bitrate is in use at a segment if it is the commonest there, or if one player in so many chooses it.
const ONE_IN: u32 = 10;

/// The slices, in order, of the segments that begin within `prefix`, at the bitrates in use there.
pub fn slices_of(
    prefix: Nanos,
    videos: &Videos,
    workload: &Workload,
    network: &Network,
    first: Connections,
) -> Vec<u32> {
    let (playing, encoding) = (&videos.playing, &videos.playing.encoding);
    let longest = videos.durations.iter().copied().max().unwrap_or(1);
    let (video, segments) = (
        encoding.video(longest),
        encoding.video(longest.min(prefix)).segments(),
    );
    let mut uses = vec![vec![0; encoding.rungs() as usize]; segments as usize];

    for (request, viewer) in workload
        .requests
        .iter()
        .zip(&videos.viewers)
        .step_by(workload.requests.len().div_ceil(REHEARSALS))
    {
        let group = &network.groups[workload.group_of(request.user).index()];
        let rate = group
            .bandwidth
            .min(network.bandwidth_of(Host::Surrogate(group.surrogates[0])));
        let (mut player, mut access, mut now) = (
            Player::new(playing, video, longest),
            AccessLink::of(playing, viewer, 0),
            0,
        );
        while let Some(next) = player
            .next_download(video)
            .filter(|next| next.segment.number < segments)
        {
            uses[next.segment.number as usize][next.segment.rung as usize] += 1;
            let asked_at = now + next.idle;
            let rtt = group.rtt + access.as_ref().map_or(0, |link| link.latency_at(asked_at));
            let connection = if next.segment.number == 0 {
                first
            } else {
                kept_connection(first, next.idle, rtt)
            };
            let bytes = video.size_of(encoding.index_of(next.segment));
            let first_byte = asked_at + handshake(connection, rtt / 2) + rtt;
            let sent = Span {
                first: first_byte,
                last: first_byte + sending_time(bytes, rate, rtt, connection),
            };
            now = access
                .as_mut()
                .map_or(sent, |link| link.cross(sent, bytes))
                .last;
            player.downloaded(bytes, first_byte - asked_at, now - asked_at);
        }
    }

    let mut slices = Vec::new();
    for (number, by_rung) in (0..).zip(uses) {
        let (all, most): (u32, _) = (by_rung.iter().sum(), by_rung.iter().copied().max());
        let in_use = (0..)
            .zip(by_rung)
            .filter(|&(_, count)| count * ONE_IN >= all || Some(count) == most);
        slices.extend(in_use.map(|(rung, _)| encoding.index_of(Segment::new(number, rung))));
    }
    slices
}

//! Which requests go in one batch, and the checks on what a policy answers.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_control::{Act, Deed};
use tailcast_model::{DAY, GroupId, Nanos, ObjectId, Request, SECOND};
use tailcast_proto::{Answer, CopyOrder};

use crate::messages::Subject;

const LARGEST_BATCH: usize = 256;
const LONGEST_DELAY_S: f64 = (3_650 * DAY / SECOND) as f64;

/// How many of these requests make the next batch. It ends before an object comes again, unless the policy has
/// declared a `staleness`: then it ends once that much of the trace has passed.
pub fn batch_length<'r>(
    requests: impl Iterator<Item = &'r Request>,
    staleness: Option<Nanos>,
) -> usize {
    let (mut seen, mut first) = (FxHashSet::default(), None);
    let belongs = |request: &&Request| match staleness {
        None => seen.insert(request.object),
        Some(staleness) => request.time - *first.get_or_insert(request.time) <= staleness,
    };
    requests.take(LARGEST_BATCH).take_while(belongs).count()
}

/// A batch that has been sent.
pub struct Asked<'r> {
    pub requests: &'r [Request],
    /// The position and the time of the latest request so far, if there has been one.
    pub latest: Option<(usize, Nanos)>,
    /// Its orders take effect no sooner than its last request, as the policy has seen that.
    pub is_stale: bool,
}

/// Turns answers into deeds.
#[derive(Default)]
pub struct Interpreter {
    /// A bit for each object that the policy has been shown.
    shown: Vec<u64>,
    prefixes: FxHashMap<Nanos, Arc<[u32]>>,
}

impl Interpreter {
    /// The deeds in order of request, or what is wrong with one.
    pub fn deeds(
        &mut self,
        answer: Answer,
        asked: &Asked,
        subject: &Subject,
    ) -> Result<Vec<Deed>, String> {
        for object in asked.requests.iter().map(|request| request.object.index()) {
            self.shown.resize(self.shown.len().max(object / 64 + 1), 0);
            self.shown[object / 64] |= 1 << (object % 64);
        }
        let mut deeds = Vec::new();
        let deed =
            |(after, object): ((usize, Nanos), ObjectId), group: u32, delay_s: f64, act: Act| {
                let groups = subject.network.groups.len();
                if group as usize >= groups {
                    return Err(format!("names group {group}, and there are {groups}"));
                }
                let (latest, due) = (
                    asked.latest.filter(|_| asked.is_stale).unwrap_or(after),
                    after.1.saturating_add(length(delay_s, "a delay")?),
                );
                Ok(Deed::new(
                    (latest.0, due.max(latest.1)),
                    object,
                    GroupId(group),
                    act,
                ))
            };
        for discard in answer.discards {
            deeds.push(deed(
                self.earlier(discard.object_id, asked)?,
                discard.group,
                discard.delay_s,
                Act::Discard,
            )?);
        }
        for copy in answer.copies {
            let subject_of_copy = match (
                copy.object_id,
                asked.requests.get(copy.event as usize).zip(asked.latest),
            ) {
                (Some(id), _) => self.earlier(id, asked)?,
                (None, Some((request, (latest, _)))) => (
                    (
                        latest + 1 + copy.event as usize - asked.requests.len(),
                        request.time,
                    ),
                    request.object,
                ),
                (None, None) => {
                    return Err(format!(
                        "names event {} of a batch of {}",
                        copy.event,
                        asked.requests.len()
                    ));
                }
            };
            deeds.push(deed(
                subject_of_copy,
                copy.group,
                copy.delay_s,
                self.act_of(&copy, subject)?,
            )?);
        }
        deeds.sort_by_key(|deed| deed.request);
        Ok(deeds)
    }

    fn earlier(&self, id: u32, asked: &Asked) -> Result<((usize, Nanos), ObjectId), String> {
        let is_shown = self
            .shown
            .get(id as usize / 64)
            .is_some_and(|bits| bits >> (id % 64) & 1 == 1);
        let latest = asked
            .latest
            .filter(|_| is_shown)
            .ok_or_else(|| format!("names the object_id {id}, which it has not been shown"))?;
        Ok((latest, ObjectId(id)))
    }

    fn act_of(&mut self, copy: &CopyOrder, subject: &Subject) -> Result<Act, String> {
        let Subject {
            config,
            workload,
            network,
            annex,
        } = subject;
        match (
            length(copy.prefix_s, "a prefix")?,
            copy.prefix_bytes,
            &annex.videos,
            config.caching.slicing.bytes(),
        ) {
            (0, 0, ..) => Ok(Act::Copy),
            (prefix, 0, Some(videos), _) => {
                let connections = config.scenario.network.client_connections;
                // Prefixes that end in the same segment take the same slices, and each takes a while to work out.
                let segment = videos.playing.encoding.segment;
                let prefix = ((prefix - 1) / segment + 1) * segment;
                let slices = self.prefixes.entry(prefix).or_insert_with(|| {
                    tailcast_sim::slices_of_prefix(prefix, videos, workload, network, connections)
                        .into()
                });
                Ok(Act::CopySlices(slices.clone()))
            }
            (0, bytes, None, Some(slice)) if bytes / slice < MOST_SLICES => {
                Ok(Act::CopySlices((0..bytes.div_ceil(slice) as u32).collect()))
            }
            _ => Err(format!(
                "asks for a prefix of {} s and {} bytes, where prefix_s needs [video], and prefix_bytes needs cache.slice and at most {MOST_SLICES} slices",
                copy.prefix_s, copy.prefix_bytes
            )),
        }
    }
}

const MOST_SLICES: u64 = 1 << 16;

fn length(seconds: f64, noun: &str) -> Result<Nanos, String> {
    match (0.0..=LONGEST_DELAY_S).contains(&seconds) {
        true => Ok((seconds * SECOND as f64).round() as Nanos),
        false => Err(format!(
            "asks for {noun} of {seconds} s, which is not from 0 to ten years"
        )),
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::UserId;
    use tailcast_proto::DiscardOrder;

    use super::*;

    fn requests(objects: impl IntoIterator<Item = u32>) -> Vec<Request> {
        let request = |(nth, object)| Request {
            time: nth * SECOND,
            user: UserId(0),
            object: ObjectId(object),
            kind: None,
            parent: None,
        };
        (0..).zip(objects).map(request).collect()
    }

    #[test]
    fn a_batch_never_shows_an_objects_next_request_unless_it_may_be_stale() {
        let few = requests([1, 2, 3, 2, 4]);
        assert_eq!(
            [None, Some(0), Some(3 * SECOND)].map(|staleness| batch_length(few.iter(), staleness)),
            [3, 1, 4]
        );
        assert_eq!(batch_length(requests(0..999).iter(), None), LARGEST_BATCH);
    }

    #[test]
    fn a_stale_order_waits_for_its_batchs_last_request_and_nonsense_is_refused() {
        let scenario = tailcast_scenario::Scenario::default();
        let (world, requests) = (
            tailcast_workload::load_audience(&scenario).unwrap(),
            requests([7, 8]),
        );
        let subject = Subject::new(
            &(&scenario).into(),
            (&world.workload, world.annex()),
            &world.network,
        );
        let read = |copy: CopyOrder, is_stale| {
            let discards = vec![DiscardOrder {
                object_id: 7,
                ..DiscardOrder::default()
            }];
            let asked = Asked {
                requests: &requests,
                latest: Some((11, SECOND)),
                is_stale,
            };
            let deeds = Interpreter::default().deeds(
                Answer {
                    copies: vec![copy],
                    discards,
                },
                &asked,
                &subject,
            )?;
            Ok::<_, String>(Vec::from_iter(
                deeds
                    .into_iter()
                    .map(|deed| (deed.request, deed.time, deed.act)),
            ))
        };
        let copy = CopyOrder {
            delay_s: 0.5,
            ..CopyOrder::default()
        };
        assert_eq!(
            read(copy, false),
            Ok(vec![
                (10, SECOND / 2, Act::Copy),
                (11, SECOND, Act::Discard)
            ])
        );
        assert_eq!(
            read(copy, true),
            Ok(vec![(11, SECOND, Act::Discard), (11, SECOND, Act::Copy)])
        );
        for copy in [
            CopyOrder { event: 2, ..copy },
            CopyOrder { group: 162, ..copy },
            CopyOrder {
                object_id: Some(9),
                ..copy
            },
            CopyOrder {
                prefix_s: 1.0,
                ..copy
            },
            CopyOrder {
                prefix_bytes: 1,
                ..copy
            },
        ]
        .into_iter()
        .chain([-1.0, f64::NAN, 1e30].map(|delay_s| CopyOrder { delay_s, ..copy }))
        {
            assert!(read(copy, false).is_err(), "{copy:?}");
        }
    }
}

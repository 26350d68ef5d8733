//! Completes what the files say into a workload.

use tailcast_input::counted;
use tailcast_model::{Annex, Graph, Object, ObjectId, Request, UserId, Workload};
use tailcast_network::GroupPlan;
use tailcast_scenario::Edges;

use super::draft::{Draft, ObjectFacts, Source, UserFacts};
use super::overlap::Ids;
use super::ranges::Part;
use super::remarks;
use crate::names::{Sorted, stable_hash};
use crate::placement;
use crate::video::Given;

impl Draft<'_> {
    pub fn assemble(
        self,
        groups: &[GroupPlan],
        seed: u64,
        notes: &mut Vec<String>,
    ) -> (Workload, Annex, Given) {
        let (users, objects) = (self.users.sorted(), self.objects.sorted());
        let categories = self.categories.sorted();
        let renumber = |user: UserId| UserId(users.positions[user.index()]);

        let mut edges = self.edges;
        for (follower, followee) in &mut edges {
            (*follower, *followee) = (renumber(*follower), renumber(*followee));
        }
        let graph = Graph::from_edges(users.names.len(), &edges);
        let edges_per_row = if self.direction == Edges::Undirected {
            2
        } else {
            1
        };
        notes.extend(remarks::on_dropped_edges(
            (edges.len() - graph.edge_count()) / edges_per_row,
        ));
        drop(edges);

        let mut requests = self.requests;
        for request in &mut requests {
            request.user = renumber(request.user);
            request.parent = request.parent.map(renumber);
            request.object = ObjectId(objects.positions[request.object.index()]);
        }
        let parts = in_order_of_time(self.ranges.parts, &requests);
        let given_of_videos = Given {
            durations: objects
                .facts
                .iter()
                .filter(|_| self.has_video)
                .map(ObjectFacts::duration)
                .collect(),
            watched: in_order_of_time(self.watched, &requests),
        };
        // The sort takes half as much memory again, even for a log that is in order.
        if !requests.is_sorted_by_key(|request| request.time) {
            requests.sort_by_key(|request| request.time);
        }
        notes.extend(remarks::on_repeated_requests(&requests));
        notes.extend(remarks::on_stray_times(&requests));
        notes.extend(remarks::on_unknown_parents(&users));
        notes.extend(remarks::on_catalogue(&objects.sources));
        notes.extend(on_ids("user", &users, &[Source::Follows, Source::Users]));
        notes.extend(on_ids("object", &objects, &[Source::Objects]));

        let given = users
            .facts
            .iter()
            .map(|facts| facts.group.value().or(facts.likely_group))
            .collect();
        let (user_groups, placement) = placement::place(given, &users.names, &graph, groups, seed);
        notes.extend(remarks::on_placement(placement));
        let workload = Workload {
            category_names: categories.names,
            skipped_rows: self.skipped_rows,
            authority: given_authority(&users.facts, notes),
            objects: catalogue(
                &objects,
                &categories.positions,
                self.settings.object_size,
                self.has_video,
                notes,
            ),
            user_names: users.names,
            user_groups,
            graph,
            object_names: objects.names,
            requests,
            placement,
        };

        let range_of = |(part, request): (Option<Part>, &Request)| {
            let size = workload.objects[request.object.index()].size;
            part.map_or(0..size, |part| part.within(size))
        };
        let ranges = parts
            .into_iter()
            .zip(&workload.requests)
            .map(range_of)
            .collect();
        let mut annex = Annex::default();
        crate::fill_annex(
            &mut annex,
            &workload,
            ranges,
            objects.facts.iter().map(ObjectFacts::ttl).collect(),
        );
        notes.extend_from_slice(&self.warnings);
        annex.warnings = self.warnings;
        (workload, annex, given_of_videos)
    }
}

/// Takes what some requests say, by their positions, and gives it for each in the order of their times.
/// It is empty if none says anything.
fn in_order_of_time<T: Copy>(said: Vec<(usize, T)>, requests: &[Request]) -> Vec<Option<T>> {
    let mut by_request = vec![None; if said.is_empty() { 0 } else { requests.len() }];
    for (request, value) in said {
        by_request[request] = Some(value);
    }
    let mut order = Vec::from_iter(0..by_request.len());
    order.sort_by_key(|&request| requests[request].time);
    order
        .into_iter()
        .map(|request| by_request[request])
        .collect()
}

fn on_ids<Facts>(noun: &'static str, register: &Sorted<Facts>, files: &[Source]) -> Vec<String> {
    let ids = Ids {
        noun,
        names: &register.names,
        sources: &register.sources,
    };
    let few_shared = files.iter().filter_map(|&file| ids.on_few_shared(file));
    few_shared
        .chain(ids.on_near_twins())
        .chain(ids.on_rounding())
        .collect()
}

/// Given scores and HITS are on different scales, so one given score replaces HITS for everyone.
/// Empty if there is none.
fn given_authority(users: &[UserFacts], notes: &mut Vec<String>) -> Vec<f64> {
    let scores = || users.iter().map(|facts| facts.authority.value());
    let given = scores().flatten().count();
    if given == 0 {
        return Vec::new();
    }
    notes.push(match users.len() - given {
        0 => "Authority comes from the users file, not from HITS.".to_owned(),
        missing => format!(
            "Authority comes from the users file, not from HITS; it is 0 for the {} with no score there.",
            counted(missing, "user")
        ),
    });
    scores().map(|score| score.unwrap_or(0.0)).collect()
}

fn catalogue(
    objects: &Sorted<ObjectFacts>,
    category_positions: &[u32],
    default_size: u64,
    has_video: bool,
    notes: &mut Vec<String>,
) -> Vec<Object> {
    let of_all = |count| format!("{count} of {}", counted(objects.facts.len(), "object"));
    let sizeless = objects
        .facts
        .iter()
        .filter(|facts| facts.size().is_none())
        .count();
    if has_video && sizeless < objects.facts.len() {
        notes.push("Under [video], sizes follow from durations and bitrates, so those that the files give are not used.".to_owned());
    } else if !has_video && sizeless > 0 {
        notes.push(format!(
            "No size is given for {}, so workload.object_size ({default_size} bytes) is used.",
            of_all(sizeless)
        ));
    }
    let viewless = objects
        .facts
        .iter()
        .filter(|facts| facts.views().is_none())
        .count();
    if (1..objects.facts.len()).contains(&viewless) {
        notes.push(format!("No views are given for {}.", of_all(viewless)));
    }
    let object = |(index, facts): (usize, &ObjectFacts)| Object {
        category: facts
            .category()
            .map(|number| category_positions[number as usize] as u16),
        size: facts.size().unwrap_or(default_size),
        views: facts.views(),
        hash: stable_hash(objects.names.get(index)),
    };
    objects.facts.iter().enumerate().map(object).collect()
}

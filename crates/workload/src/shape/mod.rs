//! The statistics by which a workload is compared with the papers' and with other workloads.

mod fit;
mod lines;
mod spread;

use tailcast_model::{DAY, HOUR, Nanos, UserId};

use crate::World;
pub use spread::Spread;

/// A measure is `None` where the workload has too little to take it from.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub requests: usize,
    pub span: Nanos,
    pub busiest_second: usize,
    /// From midnight in each user's own group.
    pub requests_by_local_hour: [u64; 24],
    pub users: usize,
    pub edges: usize,
    pub most_followers: usize,
    /// Shares of the edges.
    pub mutual: Option<f64>,
    pub within_a_site: Option<f64>,
    pub objects: usize,
    pub requested_objects: usize,
    /// A share of the requested objects.
    pub asked_for_once_or_twice: Option<f64>,
    pub requests_exponent: Option<f64>,
    /// Sorted.
    pub sizes: Vec<u64>,
    /// The mean and standard deviation of the logarithm of views on the media service.
    pub log_views: Option<(f64, f64)>,
    pub spread: Option<Spread>,
}

impl Shape {
    pub fn of(
        World {
            workload, network, ..
        }: &World,
    ) -> Self {
        let (graph, requests) = (&workload.graph, &workload.requests);
        let group = |user: UserId| &network.groups[workload.group_of(user).index()];
        let edges = || {
            graph.users().flat_map(|user| {
                graph
                    .followers(user)
                    .iter()
                    .map(move |&follower| (follower, user))
            })
        };

        let returned: usize = graph
            .users()
            .map(|user| graph.mutual_followers(user).count())
            .sum();
        let mut demand = vec![0; workload.objects.len()];
        let mut requests_by_local_hour = [0; 24];
        for request in requests {
            demand[request.object.index()] += 1;
            let local = request.time.rem_euclid(DAY) + group(request.user).utc_offset;
            requests_by_local_hour[(local.rem_euclid(DAY) / HOUR) as usize] += 1;
        }
        demand.retain(|&count| count > 0);
        let second = |time: Nanos| time.div_euclid(tailcast_model::SECOND);
        let seconds = requests.chunk_by(|a, b| second(a.time) == second(b.time));
        let mut sizes: Vec<_> = workload.objects.iter().map(|object| object.size).collect();
        sizes.sort_unstable();
        let views = workload.objects.iter().filter_map(|object| object.views);

        Self {
            requests: requests.len(),
            span: workload.span(),
            busiest_second: seconds.map(<[_]>::len).max().unwrap_or(0),
            requests_by_local_hour,
            users: workload.user_names.len(),
            edges: graph.edge_count(),
            most_followers: graph
                .users()
                .map(|user| graph.followers(user).len())
                .max()
                .unwrap_or(0),
            mutual: (graph.edge_count() > 0).then(|| returned as f64 / graph.edge_count() as f64),
            within_a_site: share(
                edges().map(|(follower, user)| group(follower).site == group(user).site),
            ),
            objects: workload.objects.len(),
            requested_objects: demand.len(),
            asked_for_once_or_twice: share(demand.iter().map(|&count| count <= 2)),
            requests_exponent: fit::popularity_exponent(demand),
            sizes,
            log_views: mean_and_deviation(
                views.map(|views| libm::log(views.max(1) as f64)).collect(),
            ),
            spread: Spread::of(workload),
        }
    }

    pub fn mean_size(&self) -> f64 {
        self.sizes.iter().sum::<u64>() as f64 / self.sizes.len() as f64
    }

    /// The size that `percent` of the objects do not exceed.
    pub fn size_percentile(&self, percent: usize) -> u64 {
        self.sizes[(self.sizes.len() * percent).div_ceil(100).max(1) - 1]
    }
}

/// How many of the answers are yes.
fn share(answers: impl Iterator<Item = bool>) -> Option<f64> {
    let (yes, all) = answers.fold((0u64, 0u64), |(yes, all), answer| {
        (yes + u64::from(answer), all + 1)
    });
    (all > 0).then(|| yes as f64 / all as f64)
}

fn mean_and_deviation(values: Vec<f64>) -> Option<(f64, f64)> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values
        .iter()
        .map(|value| (value - mean) * (value - mean))
        .sum();
    (!values.is_empty()).then(|| (mean, (squares / count).sqrt()))
}

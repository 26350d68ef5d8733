//! Makes a workload of the traffic that was served.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use tailcast_model::{Names, Nanos, Object, Request};

use crate::World;

impl World {
    /// The same users and network, with these objects and requests. Each group's guests become one
    /// more user.
    pub fn with_traffic(
        &self,
        object_names: Names,
        objects: Vec<Object>,
        mut requests: Vec<Request>,
    ) -> World {
        let (audience, mut world) = (&self.workload, self.clone());
        let workload = Arc::make_mut(&mut world.workload);
        let mut guests = BTreeMap::new();
        for request in requests
            .iter_mut()
            .filter(|request| audience.is_guest(request.user))
        {
            let group = audience.group_of(request.user);
            request.user = *guests.entry(group).or_insert_with(|| {
                workload.user_names.push(&format!(
                    "guest of {}",
                    self.network.groups[group.index()].name
                ));
                workload.user_groups.push(group);
                workload.authority.push(0.0);
                workload.placement.given += 1;
                workload.graph.add_user()
            });
        }
        (workload.object_names, workload.objects, workload.requests) =
            (object_names, objects, requests);
        (world.annex.ranges, world.annex.ttls) = Default::default();
        world
    }

    /// The same world with the bytes that each request asks for, and each object's own time to live.
    pub fn with_ranges_and_ttls(
        mut self,
        ranges: Vec<Range<u64>>,
        ttls: Vec<Option<Nanos>>,
    ) -> World {
        crate::fill_annex(&mut self.annex, &self.workload, ranges, ttls);
        self
    }
}

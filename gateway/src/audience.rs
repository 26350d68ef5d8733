//! Finds users and groups by name.

use std::sync::Arc;

use tailcast_model::{GroupId, UserId, Workload, nearest_name};
use tailcast_workload::World;

pub struct Audience {
    workload: Arc<Workload>,
    /// In the order of their names.
    users: Vec<UserId>,
    groups: Vec<String>,
}

impl Audience {
    pub fn of(world: &World) -> Self {
        let names = &world.workload.user_names;
        let mut users = Vec::from_iter((0..names.len() as u32).map(UserId));
        users.sort_unstable_by_key(|user| names.get(user.index()));
        Self {
            workload: world.workload.clone(),
            users,
            groups: world
                .network
                .groups
                .iter()
                .map(|group| group.name.clone())
                .collect(),
        }
    }

    pub fn user(&self, name: &str) -> Result<UserId, String> {
        let names = &self.workload.user_names;
        let found = self
            .users
            .binary_search_by_key(&name, |user| names.get(user.index()));
        found.map(|at| self.users[at]).map_err(|_| {
            format!("the scenario has no user {name:?}; for someone outside the graph, ask for /group/GROUP/PATH")
        })
    }

    /// The one who stands for everybody in that group who is not in the graph.
    pub fn guest(&self, group: &str) -> Result<UserId, String> {
        let found = self.groups.iter().position(|name| name == group);
        found
            .map(|at| self.workload.guest_of(GroupId(at as u32)))
            .ok_or_else(|| {
                let nearest = nearest_name(group, self.groups.iter().map(String::as_str));
                format!(
                    "the scenario has no group {group:?}; try {:?}",
                    nearest.unwrap_or(&self.groups[0])
                )
            })
    }
}

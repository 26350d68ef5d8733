//! A run's origin, surrogates and client-gens, on this machine or on others.

use std::net::{Ipv4Addr, SocketAddr};

use tailcast_cluster::remote::{Cluster, Fleet, News};
use tailcast_cluster::{Crew, Packing, Share, Station};
use tailcast_model::InputError;
use tailcast_scenario::Scenario;
use tailcast_wire::access;
use tailcast_workload::World;

use crate::say;

pub fn packing(scenario: &Scenario, world: &World) -> Result<Packing, InputError> {
    Ok(Packing {
        per_process: scenario.replay.surrogates_per_process,
        alone: tailcast_controller::stopped_by_script(scenario, world)?,
    })
}

/// Who will run what.
pub enum Plan<'a> {
    Here(Share),
    Hosts {
        cluster: &'a Cluster,
        shares: Vec<Share>,
        credentials: String,
    },
}

pub enum Workforce<'a> {
    Unstarted,
    Here(Crew),
    Hosts(Fleet<'a>),
}

impl<'a> Plan<'a> {
    pub fn new(
        scenario: &Scenario,
        world: &World,
        cluster: Option<&'a Cluster>,
    ) -> anyhow::Result<Self> {
        let packing = packing(scenario, world)?;
        Ok(match cluster {
            None => Plan::Here(Share::whole(&world.network, &packing)),
            Some(cluster) => Plan::Hosts {
                cluster,
                shares: cluster.file.place(&world.network, &packing)?,
                credentials: access::generate()?,
            },
        })
    }

    pub fn controller_address(&self) -> SocketAddr {
        match self {
            Plan::Here(_) => (Ipv4Addr::LOCALHOST, 0).into(),
            Plan::Hosts { cluster, .. } => cluster.controller_address(),
        }
    }

    pub fn credentials(&self) -> Option<&str> {
        match self {
            Plan::Here(_) => None,
            Plan::Hosts { credentials, .. } => Some(credentials),
        }
    }

    pub fn machines(&self) -> usize {
        match self {
            Plan::Here(_) => 1,
            Plan::Hosts { shares, .. } => shares.len(),
        }
    }

    pub fn start(&self, controller: SocketAddr) -> anyhow::Result<Workforce<'a>> {
        match self {
            Plan::Here(share) => {
                Crew::start(share, &Station::loopback(controller), None).map(Workforce::Here)
            }
            Plan::Hosts {
                cluster,
                shares,
                credentials,
            } => {
                for (name, share) in cluster.names().zip(shares) {
                    say!("    {name}: {share}");
                }
                Fleet::start(cluster, controller, shares.clone(), credentials.clone())
                    .map(Workforce::Hosts)
            }
        }
    }
}

impl<'a> Workforce<'a> {
    /// `None` while nothing runs. Safe to cancel.
    pub async fn next(&mut self) -> Option<News<'a>> {
        match self {
            Workforce::Unstarted => None,
            Workforce::Here(crew) => crew.next().await.map(|event| News::Crew {
                machine: None,
                event,
            }),
            Workforce::Hosts(fleet) => fleet.next().await,
        }
    }

    pub fn stop(&self) {
        match self {
            Workforce::Unstarted => {}
            Workforce::Here(crew) => crew.stop(),
            Workforce::Hosts(fleet) => fleet.stop(),
        }
    }
}

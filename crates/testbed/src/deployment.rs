//! A run's origin, surrogates and client-gens, on this machine and on others.

use std::ffi::OsString;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use tailcast_access as access;
use tailcast_cluster::remote::{Cluster, Fleet, News};
use tailcast_cluster::{Endpoints, Packing, ProcessGroup, Share};
use tailcast_model::InputError;
use tailcast_scenario::Scenario;
use tailcast_workload::World;

use crate::say;

pub fn packing(scenario: &Scenario, world: &World) -> Result<Packing, InputError> {
    Ok(Packing {
        per_process: scenario.replay.surrogates_per_process,
        alone: tailcast_controller::stopped_by_script(scenario, world)?,
    })
}

/// Who will run what.
pub struct Plan<'a> {
    here: Option<Share>,
    hosts: Option<Hosts<'a>>,
    for_origin: Vec<OsString>,
    /// This machine's name and address, where it runs roles beside other hosts.
    pub launcher: Option<(String, IpAddr)>,
}

struct Hosts<'a> {
    cluster: &'a Cluster,
    shares: Vec<Share>,
    credentials: String,
}

/// The roles that have been started.
#[derive(Default)]
pub struct Deployment<'a> {
    here: Option<ProcessGroup>,
    fleet: Option<Fleet<'a>>,
}

impl<'a> Plan<'a> {
    pub fn new(
        scenario: &Scenario,
        world: &World,
        cluster: Option<&'a Cluster>,
    ) -> anyhow::Result<Self> {
        let packing = packing(scenario, world)?;
        let hosts = cluster.map(|cluster| {
            anyhow::Ok(Hosts {
                cluster,
                shares: cluster.file.place(&world.network, &packing)?,
                credentials: access::generate()?,
            })
        });
        Ok(Self {
            here: cluster
                .is_none()
                .then(|| Share::whole(&world.network, &packing)),
            hosts: hosts.transpose()?,
            for_origin: Vec::new(),
            launcher: None,
        })
    }

    /// The gateway plays every group, and the origin stays on this machine, where its files are.
    pub fn for_serving(mut self, for_origin: Vec<OsString>) -> Result<Self, InputError> {
        if let Some(Hosts {
            cluster, shares, ..
        }) = &mut self.hosts
        {
            let address = cluster.launcher_address().ok_or_else(|| {
                InputError::new(
                    "the hosts must pull from this machine, and do not all reach it directly at one address",
                    "remove `tunnel` from the hosts file, and give one `controller_address`",
                )
            })?;
            let mut name = "launcher".to_owned();
            while cluster.names().any(|host| host == name) {
                name.push('-');
            }
            self.launcher = Some((name, address));
            self.here = Some(Share {
                origin: true,
                surrogates: None,
                groups: None,
                per_process: 1,
                alone: None,
            });
            shares
                .iter_mut()
                .for_each(|share| (share.origin, share.groups) = (false, None));
        }
        self.here.iter_mut().for_each(|share| share.groups = None);
        Ok(Self { for_origin, ..self })
    }

    pub fn controller_address(&self) -> SocketAddr {
        let loopback = (Ipv4Addr::LOCALHOST, 0).into();
        self.hosts
            .as_ref()
            .map_or(loopback, |hosts| hosts.cluster.controller_address())
    }

    pub fn credentials(&self) -> Option<&str> {
        Some(&self.hosts.as_ref()?.credentials)
    }

    pub fn machines(&self) -> usize {
        usize::from(self.here.is_some()) + self.hosts.as_ref().map_or(0, |hosts| hosts.shares.len())
    }

    pub fn start(&self, controller: SocketAddr) -> anyhow::Result<Deployment<'a>> {
        let mut endpoints = Endpoints::loopback(tailcast_transport::dialling_address(controller));
        if let Some((name, address)) = &self.launcher {
            (endpoints.machine, endpoints.address) = (Some(name.clone()), *address);
        }
        let credentials = self.credentials().map(str::to_owned);
        let here = self.here.as_ref().map(|share| {
            ProcessGroup::start_with(share, &endpoints, credentials, &self.for_origin)
        });
        let fleet = self.hosts.as_ref().map(
            |Hosts {
                 cluster,
                 shares,
                 credentials,
             }| {
                for (name, share) in cluster.names().zip(shares) {
                    say!("    {name}: {share}");
                }
                Fleet::start(cluster, controller, shares.clone(), credentials.clone())
            },
        );
        Ok(Deployment {
            here: here.transpose()?,
            fleet: fleet.transpose()?,
        })
    }
}

impl<'a> Deployment<'a> {
    /// `None` while nothing runs. Safe to cancel.
    pub async fn next(&mut self) -> Option<News<'a>> {
        let Self { here, fleet } = self;
        tokio::select! {
            Some(event) = async { here.as_mut()?.next().await } => Some(News::Crew { machine: None, event }),
            Some(news) = async { fleet.as_mut()?.next().await } => Some(news),
            else => None,
        }
    }

    pub fn stop(&self) {
        self.here.iter().for_each(ProcessGroup::stop);
        self.fleet.iter().for_each(Fleet::stop);
    }
}

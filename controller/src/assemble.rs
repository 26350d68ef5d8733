//! Before a run: waits for its processes, sets them up, and measures the paths between them.

use std::net::SocketAddr;
use std::time::Duration;

use tailcast_model::duration;
use tailcast_process::Interruptions;
use tailcast_proto::{CacheSetup, Setup};
use tailcast_report::{Context, Mode};
use tailcast_scenario::{Pace, Scenario};
use tailcast_sim::Faults;
use tailcast_workload::World;

use crate::members::Members;
use crate::real_network::RealNetwork;
use crate::status::{Announcer, Status};
use crate::store::{self, Tenant};
use crate::survey::survey;
use crate::{Args, service};

/// A controller that listens, and whose members have yet to attach.
pub struct Assembly<'a> {
    pub address: SocketAddr,
    pub members: Members<'a>,
    pub announcer: Announcer,
    pub interruptions: Interruptions,
    patience: Option<Duration>,
    /// What every member is told, but for the store.
    common: Setup,
}

/// What is known once every member is ready.
pub struct Assembled {
    store: String,
    pub real: RealNetwork,
    /// The world with no round trip shorter than the real one.
    pub world: World,
    /// Whether that changed any.
    pub is_lengthened: bool,
    warnings: Vec<String>,
}

impl<'a> Assembly<'a> {
    /// `in_order` says that operations will reach each cache in the order of their times.
    pub fn listen(
        args: &Args,
        scenario: &Scenario,
        world: &'a World,
        faults: &'a Faults,
        in_order: bool,
    ) -> anyhow::Result<Self> {
        let interruptions = Interruptions::watch()?;
        let (incoming, address) = tailcast_transport::listen(args.listen)?;
        let inbox = service::serve(incoming, duration(scenario.replay.timeout));
        Ok(Self {
            address,
            members: Members::new(world, faults, inbox, scenario.replay.is_live()),
            announcer: Announcer::new(args.launched),
            interruptions,
            patience: args.wait.map(|seconds| Duration::from_secs(seconds.into())),
            common: Setup {
                in_order,
                ..common_setup(scenario, world)
            },
        })
    }

    /// `keeps_bytes` chooses the store, once it is known where the surrogates run.
    pub async fn gather(
        &mut self,
        modelled: &World,
        keeps_bytes: &dyn Fn(&[Tenant]) -> anyhow::Result<bool>,
    ) -> anyhow::Result<Assembled> {
        let Self {
            members, announcer, ..
        } = self;
        let gathering = async {
            members.gather(self.patience).await?;
            let keep_bytes = keeps_bytes(&members.tenants())?;
            let store = store::name(keep_bytes).to_owned();
            announcer.announce(Status::Gathered {
                store: store.clone(),
            });
            let cache = self.common.cache.clone().map(|cache| CacheSetup {
                keep_bytes,
                ..cache
            });
            members
                .set_up_all(Setup {
                    cache,
                    ..self.common.clone()
                })
                .await?;
            anyhow::Ok((store, survey(members, &modelled.network).await?))
        };
        let (store, real) = tokio::select! {
            gathered = gathering => gathered?,
            () = self.interruptions.next() => anyhow::bail!("interrupted before the run began"),
        };
        let mut world = modelled.clone();
        let mut warnings = real.lengthen(&mut world.network);
        let is_lengthened = !warnings.is_empty();
        warnings.extend(real.too_narrow(&world.network));
        if self.common.live {
            warnings.extend(real.cost_of_lookups());
        }
        self.announcer.announce(Status::Surveyed {
            warnings: warnings.clone(),
        });
        Ok(Assembled {
            store,
            real,
            world,
            is_lengthened,
            warnings,
        })
    }
}

impl Assembled {
    /// Of the real run, from the simulated one's.
    pub fn context(&self, simulated: Context) -> Context {
        Context {
            mode: Mode::Emulated,
            store: Some(self.store.clone()),
            real_paths: self.real.described(),
            notes: [simulated.notes, self.warnings.clone()].concat(),
            warnings: [self.warnings.clone(), simulated.warnings].concat(),
            ..simulated
        }
    }
}

fn common_setup(scenario: &Scenario, world: &World) -> Setup {
    let figures = tailcast_sim::Setup::new(scenario, &world.workload, &world.network);
    let has_peers = scenario.peers.cache_objects > 0;
    Setup {
        chunk: figures.chunk,
        timeout: scenario.replay.timeout,
        deadline: scenario.faults.deadline,
        cache: Some(CacheSetup::new(figures.cache, false)),
        peer_bits_per_second: if has_peers {
            scenario.peers.bandwidth
        } else {
            0
        },
        open_loop: scenario.replay.pace == Pace::Realtime,
        live: scenario.replay.is_live(),
        ..Setup::default()
    }
}

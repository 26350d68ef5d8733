//! Before a run: waits for its processes, sets them up, and measures the paths between them.

use std::net::SocketAddr;
use std::time::Duration;

use tailcast_model::{Connections, LinkKind, TurnOrder, duration};
use tailcast_process::Interruptions;
use tailcast_proto::{CacheSetup, Extension, Links, Setup};
use tailcast_report::{Context, Mode};
use tailcast_scenario::{Config, RunMode, Scenario};
use tailcast_sim::{CHUNK_OVER_REAL_TCP, Faults};
use tailcast_workload::World;

use crate::instrument::Gauges;
use crate::members::Members;
use crate::real_network::RealNetwork;
use crate::status::{Announcer, Status};
use crate::store::{self, Tenant};
use crate::survey::survey;
use crate::{Args, service};

/// Where nothing begins in slow start, a fast native link has larger chunks, as one core cannot pass on
/// many more than this.
const MOST_CHUNKS_A_SECOND: u64 = 5_000;

/// A controller that listens, and whose members have yet to attach.
pub struct Assembly<'a> {
    pub address: SocketAddr,
    pub members: Members<'a>,
    pub announcer: Announcer,
    pub interruptions: Interruptions,
    /// `None` on booked links.
    pub gauges: Option<Gauges>,
    patience: Option<Duration>,
    /// Sentences on what the links leave to the hosts.
    remarks: Vec<String>,
    mode: RunMode,
    /// What every member is told, but for the store and the order of turns.
    common: Setup,
}

/// What is known once every member is ready.
pub struct Assembled {
    store: String,
    pub turn_order: TurnOrder,
    pub real: RealNetwork,
    /// The world with no round trip shorter than the real one, and on native links none longer.
    pub world: World,
    /// Whether that changed any.
    pub is_lengthened: bool,
    warnings: Vec<String>,
}

impl<'a> Assembly<'a> {
    /// `shares` gives, by surrogate, the share of all requests that will wait for it.
    pub async fn listen(
        args: &Args,
        config: &Config,
        mode: RunMode,
        world: &'a World,
        faults: &'a Faults,
        shares: Vec<f64>,
    ) -> anyhow::Result<Self> {
        let scenario = &config.scenario;
        let gauges = Gauges::start(scenario, mode, world, faults).await?;
        let interruptions = Interruptions::watch()?;
        let (incoming, address) = tailcast_transport::listen(args.listen)?;
        let inbox = service::serve(incoming, duration(scenario.replay.timeout));
        Ok(Self {
            address,
            members: Members::new(world, faults, inbox, scenario, mode, shares),
            mode,
            announcer: Announcer::new(args.launched),
            interruptions,
            patience: args.wait.map(|seconds| Duration::from_secs(seconds.into())),
            common: Setup {
                switch: gauges.as_ref().and_then(Gauges::socket).unwrap_or_default(),
                extension: mode.is_extended().then(|| Extension {
                    playing: world
                        .annex()
                        .videos
                        .as_ref()
                        .map(|videos| (&videos.playing).into()),
                    ..config.caching.into()
                }),
                ..common_setup(scenario, mode, world)
            },
            gauges,
            remarks: Vec::from_iter(remark_on_warmth(scenario)),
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
            let all_know = members.iter().all(|(_, member)| member.knows_turns_ahead);
            let turn_order = self.mode.turn_order(all_know && !keep_bytes);
            let common = Setup {
                cache,
                ..self.common.clone()
            };
            members
                .set_up_all(common.with_turn_order(turn_order))
                .await?;
            let real = survey(members, &modelled.network).await?;
            if self.mode.links().is_real_tcp() {
                members.start_heartbeats().await?;
            }
            anyhow::Ok((store, turn_order, real))
        };
        let (store, turn_order, real) = tokio::select! {
            gathered = gathering => gathered?,
            () = self.interruptions.next() => anyhow::bail!("interrupted before the run began"),
        };
        let mut world = modelled.clone();
        let mut warnings = match self.mode.links() {
            LinkKind::Booked | LinkKind::Packet => real.lengthen(&mut world.network),
            LinkKind::Native => Vec::from_iter(real.replace_delays(&mut world.network)),
        };
        let is_lengthened = world.network != modelled.network;
        warnings.append(&mut self.remarks);
        warnings.extend(
            self.gauges
                .as_mut()
                .and_then(|gauges| gauges.warning.take()),
        );
        warnings.extend(real.too_narrow(&world.network));
        if self.mode.misses_ask_directory() {
            warnings.extend(real.cost_of_lookups());
        }
        self.announcer.announce(Status::Surveyed {
            warnings: warnings.clone(),
        });
        Ok(Assembled {
            store,
            turn_order,
            real,
            world,
            is_lengthened,
            warnings,
        })
    }
}

impl Assembled {
    /// The real run's context, made from that of its simulated twin.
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

fn remark_on_warmth(scenario: &Scenario) -> Option<String> {
    let network = &scenario.network;
    let is_warm =
        [network.client_connections, network.server_connections].contains(&Connections::Warm);
    (network.links == LinkKind::Native && is_warm).then(|| {
        "On native links a warm connection is one that is kept, with whatever window its host has left it. Linux shrinks that after a pause, so times depend on the pace of the replay. Those of idle and new connections do not.".to_owned()
    })
}

fn largest_chunk(scenario: &Scenario, mode: RunMode, world: &World) -> u32 {
    let (settings, network) = (&scenario.network, &world.network);
    let is_warm =
        [settings.client_connections, settings.server_connections] == [Connections::Warm; 2];
    match mode.links() {
        LinkKind::Booked => u32::MAX,
        LinkKind::Native if is_warm => {
            let slowest = network.hosts().map(|host| network.bandwidth_of(host)).min();
            let bytes = slowest.unwrap_or(0) / 8 / MOST_CHUNKS_A_SECOND;
            u32::try_from(bytes)
                .unwrap_or(u32::MAX)
                .max(CHUNK_OVER_REAL_TCP)
        }
        LinkKind::Native | LinkKind::Packet => CHUNK_OVER_REAL_TCP,
    }
}

fn common_setup(scenario: &Scenario, mode: RunMode, world: &World) -> Setup {
    let figures = tailcast_sim::Setup::new(scenario, &world.workload, &world.network);
    let network = &scenario.network;
    let congestion_control = network
        .congestion_control
        .clone()
        .filter(|_| network.links == LinkKind::Native);
    let has_peers = scenario.peers.cache_objects > 0;
    Setup {
        chunk: figures.chunk.min(largest_chunk(scenario, mode, world)),
        links: Links::from(network.links).into(),
        congestion_control: congestion_control.unwrap_or_default(),
        misses_go_home: mode.misses_go_home(),
        timeout: scenario.replay.timeout,
        deadline: scenario.faults.deadline,
        cache: Some(CacheSetup::new(figures.cache, false)),
        peer_bits_per_second: if has_peers {
            scenario.peers.bandwidth
        } else {
            0
        },
        open_loop: mode.is_open_loop(),
        ..Setup::default()
    }
}

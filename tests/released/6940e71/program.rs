//! A user's program on the crates of 6940e71. It must build unchanged on every later release.

use std::path::Path;

use tailcast_cache::{Access, Cache, CacheConfig};
use tailcast_model::{Cascade, Eviction, ObjectId, Outcome};
use tailcast_sim::{Event, Simulator};

/// Counts each run's hits twice: from its summary, and from the simulator's events.
pub fn hits_by_policy(scenario: &Path) -> anyhow::Result<String> {
    let mut lines = Vec::new();
    for run in tailcast_scenario::open(scenario, &[], &[])? {
        let world = tailcast_workload::load(&run.scenario)?;
        let simulated = tailcast_twin::simulate(&run.scenario, &world, None, || true)?;
        let summary: tailcast_report::Summary = simulated.expect("it is never stopped").summary;

        let (workload, network) = (&world.workload, &world.network);
        let mut simulator = Simulator::with_script(&run.scenario, workload, network, None)?;
        let mut hits = 0;
        while simulator.step(&mut |event| {
            if let Event::Ended { served, .. } = event {
                hits += u64::from(served.outcome == Outcome::Hit);
            }
        }) {}
        anyhow::ensure!(hits == summary.hits);
        lines.push(format!("{} {hits}", run.name));
    }
    Ok(lines.join(", "))
}

/// The victims when a cache of two has had objects 0, 1 and 0, and takes object 2.
pub fn evicted_by_lru() -> Vec<u32> {
    let mut cache = Cache::new(CacheConfig {
        capacity: 2,
        eviction: Eviction::Lru,
        expire_after: None,
        keep_misses: true,
    });
    let access = |object, turn| Access {
        object: ObjectId(object),
        size: 1,
        time: 0,
        turn,
        cascade: Cascade {
            began: 0,
            latest: 0,
        },
    };
    cache.admit(&access(0, 0));
    cache.admit(&access(1, 1));
    cache.touch(&access(0, 2));
    cache.admit(&access(2, 3)).iter().map(|id| id.0).collect()
}

#[allow(unused_imports, reason = "naming a path is the test")]
mod every_public_path {
    mod cache {
        use tailcast_cache::{Access, Cache, CacheConfig};
    }
    mod client_gen {
        use tailcast_client_gen::{Args, main, run};
    }
    mod cluster {
        use tailcast_cluster::{
            Crew, Event, Exit, HostArgs, Logbook, Machine, NamedSite, Numbers, Packing, Ports,
            Role, Share, Station, TextLines, Worker, place,
            programs::{Role as _, check_installed, command},
            remote::{AgentArgs, Cluster, Fleet, HostsFile, News, Trouble, preflight, serve},
            supervise,
        };
    }
    mod controller {
        use tailcast_controller::{
            Args, Review, Status, encode_world, main, run, salvage, start_folder, stopped_by_script,
        };
    }
    mod deploy {
        use tailcast_deploy::{Engine, Image, write};
    }
    mod external {
        use tailcast_external::{address, consult};
    }
    mod input {
        use tailcast_input::{
            CodePage, Column, ColumnMap, DateOrder, DecimalMark, Layout, Line, Lines, LocalZone,
            Numerals, Row, Table, TimeStyle, TimeUnit, Times, Wanted, counted, quoted, read_text,
            value::{Fault, MAX_TIME, Parsed, id, latitude, longitude, name, real, seconds, whole},
        };
    }
    mod link {
        use tailcast_link::{
            Chunks, Cut, Flow, Link, LinkFaults, MAX_CHUNK, NO_FAULTS, Reservation, Slowdown, Span,
            default_chunk,
        };
    }
    mod model {
        use tailcast_model::{
            Allowance, Alone, BILLING_BIN, Cascade, DAY, Detour, Dice, EARTH_RADIUS_KM, Eviction,
            Graph, Group, GroupId, HOUR, Host, InputError, Kind, Location, MICROSECOND,
            MILLISECOND, Names, Nanos, Network, Object, ObjectId, Outcome, Path, Peer, Placement,
            Redirection, Request, SECOND, Served, Site, SiteId, Stream, Surrogate, SurrogateId,
            UserId, Workload, format_seconds, mix, nearest_name, to_millis,
        };
    }
    mod network {
        use tailcast_network::{Geography, GroupPlan, Links, SitePlan, Zone, Zones};
    }
    mod origin {
        use tailcast_origin::{Args, main, run};
    }
    mod pacer {
        use tailcast_pacer::{Expected, Pacer, Release, estimate_wall_time};
    }
    mod page {
        use tailcast_page::{clear, write};
    }
    mod policy {
        use tailcast_policy::{
            Audiences, CascadeStep, Cascades, Order, Policy, ScriptedCopy, Tracker, build,
            scripted, warnings,
        };
    }
    mod proto {
        use tailcast_proto::{FILE_DESCRIPTOR_SET, VERSION};
    }
    mod report {
        use tailcast_report::{
            ByPopularity, ByteCounts, ByteHops, Change, Class, Completion, Context, CopyRecord,
            Details, Estimate, FaultImpact, Fidelity, Figure, Gathered, Label, Ledger, Machine,
            Mode, Nearness, Period, RealPath, Replicated, RequestLog, RequestRecord, RunResult,
            Seating, SiteTraffic, SiteUse, Sources, Spread, Summary, Twin, Unit, Variant, Verdict,
            format_bytes, gather, merge_notes, missing_runs, side_by_side, signed, text_cell,
            variants, write_atomically, write_outcome, write_results, written,
        };
    }
    mod scenario {
        use tailcast_scenario::{
            AuthorityThreshold, BadRows, CacheSettings, CacheSize, CodePage, ColumnMap, Content,
            DateOrder, DecimalMark, Edges, Fault, FaultEffect, FaultSettings, FaultStart,
            FaultTarget, Groups, Information, LocalZone, NetworkSettings, Pace, PeerEviction,
            PeerSettings, PolicyName, PolicySettings, Ranking, ReplaySettings, ResultSettings, Rtt,
            Run, Scenario, Scope, Sites, Source, Store, SyntheticSettings, TimeUnit, TraceFormat,
            UnknownZones, WarmUp, Word, WorkloadSettings, open, parse_rate, resolve,
        };
    }
    mod shelf {
        use tailcast_shelf::{Found, Holding, Met, Shelf, Ticket, Turnstile};
    }
    mod sim {
        use tailcast_sim::{
            Event, Faults, Forecast, Operation, OperationId, Purpose, Script, Setup, Simulator,
            Switch, Via, warnings,
        };
    }
    mod surrogate {
        use tailcast_surrogate::{Args, main, run};
    }
    mod testbed {
        use tailcast_testbed::{Earlier, Shard, Sweep, check, report, run};
    }
    mod twin {
        use tailcast_twin::{Simulated, counted_from, open_ledger, simulate, validate};
    }
    mod wire {
        use tailcast_wire::{
            Ask, Attachment, CONNECTIONS_PER_SURROGATE, ChunkStream, Dismissed, Download, Failure,
            Fetch, OperationClock, Peers, PreciseTimer, Received, Reporter, Retrieval, Retriever,
            Session, ShapedLink, TransferError, Upload,
            access::{
                CREDENTIALS_FILE_VARIABLE, CREDENTIALS_VARIABLE, Credentials, HANDSHAKE_TIMEOUT,
                SERVER_NAME, current, generate, install,
                limits::{
                    ANSWER_BYTES, HEADER_BYTES, OBJECT_BYTES, REPORT_BYTES, REQUEST_BYTES, STREAMS,
                },
                write_secret,
            },
            check_addressee, duration, faults_to_proto, nanos,
            payload::make,
            probe::{Prober, measure},
            process::{
                Interruptions, Parent, RESTART_STATUS, block_on, exit_code, run_role,
                yield_to_clients,
            },
            respond, respond_from_store, respond_in_pairs,
            transport::{
                CONTROL_MESSAGE_LIMIT, Listening, accept, bind, endpoint, listen, serve,
                serve_content, server,
            },
        };
    }
    mod workload {
        use tailcast_workload::{Scores, Shape, Spread, World, export, load, rank};
    }
}

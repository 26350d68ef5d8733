//! The runner in injected time. Each test plays the members, and answers by hand.

use std::collections::VecDeque;
use std::path::Path;

use tailcast_model::{
    FactKind, Host, MILLISECOND, ObjectId, Occasion, Outcome, Pull, Served, SurrogateId,
};
use tailcast_pacer::Pacer;
use tailcast_proto::cache_report::Kind;
use tailcast_proto::command::Command;
use tailcast_proto::hello::Role;
use tailcast_proto::report::Report;
use tailcast_proto::{
    self as proto, CacheReport, Clients, Goodbye, Hello, Order, OrderResult, Ready, Results,
    Servers, Setup, VERSION,
};
use tailcast_report::{Context, Summary, Verdict};
use tailcast_scenario::Scenario;
use tailcast_sim::Simulator;
use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep;

use super::*;
use crate::service::{Applicant, Mail, MemberId};
use crate::source::{LiveTrace, Trace};

/// The members' ids, which are also the servers' host numbers.
const OSLO: MemberId = 1;
const ROME: MemberId = 2;
const CLIENTS: MemberId = 3;

/// The members' ends of their streams, with the user's Ctrl-C.
struct Cast {
    mail: mpsc::Sender<(MemberId, Mail)>,
    commands: Vec<mpsc::Receiver<Result<proto::Command, tonic::Status>>>,
    requests: VecDeque<Order>,
    interruption: Option<oneshot::Sender<()>>,
    began: Instant,
}

impl Cast {
    async fn attach(
        mail: mpsc::Sender<(MemberId, Mail)>,
        interruption: oneshot::Sender<()>,
    ) -> Self {
        let server = |first_host| {
            Role::Servers(Servers {
                first_host,
                addresses: vec![String::new()],
            })
        };
        let clients = Role::Clients(Clients {
            parts: 1,
            ..Clients::default()
        });
        let mut commands = Vec::new();
        for (id, role) in [server(0), server(1), server(2), clients]
            .into_iter()
            .enumerate()
        {
            let hello = Hello {
                version: VERSION.to_owned(),
                role: Some(role),
                machine: String::new(),
            };
            let applicant = Applicant {
                hello,
                memory: Vec::new(),
                knows_live_control: true,
                knows_turns_ahead: false,
                knows_parts: true,
            };
            let (outbox, own) = mpsc::channel(64);
            mail.send((id, Mail::Attached(applicant, outbox)))
                .await
                .unwrap();
            commands.push(own);
        }
        let mut cast = Self {
            mail,
            commands,
            requests: VecDeque::new(),
            interruption: Some(interruption),
            began: Instant::now(),
        };
        for id in 0..=CLIENTS {
            assert!(matches!(cast.next(id).await, Command::Setup(_)));
            cast.say(id, Report::Ready(Ready {})).await;
        }
        cast
    }

    async fn next(&mut self, id: MemberId) -> Command {
        self.commands[id]
            .recv()
            .await
            .unwrap()
            .unwrap()
            .command
            .unwrap()
    }

    async fn say(&self, id: MemberId, report: Report) {
        self.mail.send((id, Mail::Reported(report))).await.unwrap();
    }

    /// Returns the next request, once it is due.
    async fn request(&mut self) -> Order {
        while self.requests.is_empty() {
            if let Command::Orders(orders) = self.next(CLIENTS).await {
                self.requests.extend(orders.orders);
            }
        }
        let order = self.requests.pop_front().unwrap();
        tokio::time::sleep_until(self.began + duration(order.due)).await;
        order
    }

    /// Answers the request after 40 ms.
    async fn answer(&self, order: &Order, served: Served) {
        sleep(Duration::from_millis(40)).await;
        let result = OrderResult {
            id: order.id,
            served: Some(served.into()),
            bytes: order.size,
            measured: 40 * MILLISECOND,
            modelled: 40 * MILLISECOND,
            ..OrderResult::default()
        };
        self.say(
            CLIENTS,
            Report::Results(Results {
                results: vec![result],
                ..Results::default()
            }),
        )
        .await;
    }

    async fn report(&self, id: MemberId, report: CacheReport) {
        self.say(
            id,
            Report::Results(Results {
                cache_reports: vec![report],
                ..Results::default()
            }),
        )
        .await;
    }

    /// Reports a miss, and returns the host numbers that the directory names.
    async fn locate(&mut self, id: MemberId, order: &Order) -> Vec<u32> {
        self.report(id, CacheReport::new(Kind::Missed, occasion(order)))
            .await;
        match self.next(id).await {
            Command::Located(located) => located.sources.iter().map(|source| source.host).collect(),
            other => panic!("{other:?}"),
        }
    }

    /// Waits until the member is told to stop.
    async fn stopped(&mut self, id: MemberId) {
        while !matches!(self.next(id).await, Command::Stop(_)) {}
    }

    async fn leave(&mut self, ids: &[MemberId]) {
        for &id in ids {
            self.stopped(id).await;
            self.say(id, Report::Goodbye(Goodbye::default())).await;
        }
    }
}

fn occasion(order: &Order) -> Occasion {
    let surrogate = SurrogateId(order.surrogate - 1);
    Occasion::new(surrogate, ObjectId(order.object), order.start, order.start)
}

fn miss_from(source: usize) -> Served {
    Served::plainly(Outcome::Miss, Host::from_number(source as u32))
}

/// Rita in Rome and then Olga in Oslo ask for one object of 1,000 bytes, ten seconds apart.
fn scenario(folder: &Path, sets: &[&str]) -> Scenario {
    for (name, text) in [
        (
            "sites.csv",
            "site,lat,lon,servers\nOslo,59.9,10.8,1\nRome,41.9,12.5,1\n",
        ),
        ("users.csv", "user,zone\nolga,Oslo\nrita,Rome\n"),
        (
            "requests.csv",
            "time,user,object,size\n0,rita,a,1000\n10,olga,a,1000\n",
        ),
        (
            "s.toml",
            "workload = { requests = 'requests.csv', users = 'users.csv' }\nnetwork = { sites = 'sites.csv', groups = 'sites' }\ncache.size = 'unlimited'",
        ),
    ] {
        std::fs::write(folder.join(name), text).unwrap();
    }
    let sets = Vec::from_iter(sets.iter().map(|&set| set.to_owned()));
    tailcast_scenario::open(&folder.join("s.toml"), &sets, &[])
        .unwrap()
        .remove(0)
        .scenario
}

/// Replays that scenario against `play`. Returns its summary, and how long it took in milliseconds.
async fn replay(sets: &[&str], play: impl AsyncFnOnce(&mut Cast)) -> (Summary, u128) {
    let folder = tempfile::tempdir().unwrap();
    let scenario = scenario(
        folder.path(),
        &[sets, &["results.request_log=false"]].concat(),
    );
    let (world, mode) = (
        tailcast_workload::load(&scenario).unwrap(),
        RunMode::of(&scenario).unwrap(),
    );
    let (workload, network) = (&*world.workload, &world.network);
    let (faults, real) = (
        Faults::of(&scenario, workload, network).unwrap(),
        RealNetwork::default(),
    );
    let ((mail, inbox), (interrupt, interrupted)) = (mpsc::channel(64), oneshot::channel());

    let config = (&scenario).into();
    let running = async {
        let mut members = Members::new(&world, &faults, inbox, &scenario, mode, vec![0.5; 2]);
        members.gather(None).await.unwrap();
        members.set_up_all(Setup::default()).await.unwrap();
        let (mut simulator, live) = match mode.is_live() {
            true => (
                Simulator::adviser(&scenario, workload, network),
                LiveTrace::new(&config, mode, &world, &faults, None).ok(),
            ),
            false => (Simulator::new(&scenario, workload, network), None),
        };
        simulator.iter_mut().for_each(Simulator::plan_for_failures);
        let pacer = Pacer::on_schedule(simulator.unwrap(), mode.schedule(), 2);
        let recorder = DurableRecorder::open(folder.path(), &scenario, &world).unwrap();
        let plan = Plan {
            config: &config,
            mode,
            world: &world,
            faults: &faults,
            real: &real,
        };
        let run = Run::new(plan, members, recorder, None, Instant::now());
        let runner = Runner::new(Trace::new(pacer, live, 0), run);
        runner
            .run(
                async { drop(interrupted.await) },
                &mut Announcer::new(false),
            )
            .await
    };
    let playing = async {
        let mut cast = Cast::attach(mail, interrupt).await;
        play(&mut cast).await;
        cast
    };
    let (mut ended, _cast) = tokio::join!(running, playing);
    let simulated = tailcast_twin::context(
        &scenario,
        &world,
        &tailcast_sim::Setup::new(&scenario, workload, network),
        &[],
    );
    let context = Context {
        mode: tailcast_report::Mode::Emulated,
        ..simulated
    };
    (
        ended.recorder.close(context).unwrap().0,
        ended.wall.as_millis(),
    )
}

#[tokio::test(start_paused = true)]
async fn a_planned_trace_keeps_its_gaps_at_the_realtime_pace_and_skips_them_at_the_fast_one() {
    for (pace, gap_ms, wall_ms) in [
        ("replay.pace=realtime", 10_000, 10_340),
        ("replay.pace=fast", 40, 80),
    ] {
        let (summary, wall) = replay(&[pace], async |cast| {
            let first = cast.request().await;
            cast.answer(&first, miss_from(0)).await;
            let second = cast.request().await;
            assert_eq!(
                (
                    second.due - first.due,
                    second.visit.as_ref().unwrap().source
                ),
                (gap_ms * MILLISECOND, ROME as u32)
            );
            cast.answer(&second, miss_from(ROME)).await;
            cast.leave(&[CLIENTS, 0, OSLO, ROME]).await;
        })
        .await;
        let bytes = summary.bytes;
        assert_eq!(
            (
                wall,
                summary.misses,
                bytes.from_origin,
                bytes.between_surrogates
            ),
            (wall_ms, 2, 1_000, 1_000)
        );
        assert_eq!(
            (summary.response_ms.mean, summary.fidelity.unforeseen),
            (Some(40.0), 0)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn under_live_control_one_fact_tells_both_the_directory_and_the_results() {
    for is_stored in [true, false] {
        let (summary, _) = replay(&["replay.control=live"], async |cast| {
            let first = cast.request().await;
            assert_eq!(cast.locate(ROME, &first).await, [0]);
            let pull = Pull::new(Host::Origin, 1_000, first.start, false);
            let kind = if is_stored {
                FactKind::Stored(pull)
            } else {
                FactKind::Pulled(pull)
            };
            cast.report(ROME, occasion(&first).fact(kind).into()).await;
            cast.answer(&first, miss_from(0)).await;

            let second = cast.request().await;
            let holders: &[u32] = if is_stored { &[ROME as u32, 0] } else { &[0] };
            assert_eq!(cast.locate(OSLO, &second).await, holders);
            // Its surrogate never tells of this pull, and so no byte of it may be counted.
            cast.answer(&second, miss_from(holders[0] as usize)).await;
            cast.leave(&[CLIENTS, 0, OSLO, ROME]).await;
        })
        .await;
        assert_eq!(
            (
                summary.misses,
                summary.bytes.moved(),
                summary.bytes.delivered
            ),
            (2, 1_000, 2_000)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_interruption_fails_what_was_under_way_and_counts_the_bytes_of_its_pull() {
    let (summary, wall) = replay(
        &["replay.control=live", "replay.pace=realtime"],
        async |cast| {
            let first = cast.request().await;
            sleep(Duration::from_millis(15)).await;
            cast.interruption.take().unwrap().send(()).unwrap();
            cast.leave(&[CLIENTS, 0, OSLO]).await;
            cast.stopped(ROME).await;
            let pull = Pull::new(Host::Origin, 600, first.start, false);
            cast.report(
                ROME,
                occasion(&first).fact(FactKind::Abandoned(pull)).into(),
            )
            .await;
            cast.say(ROME, Report::Goodbye(Goodbye::default())).await;
        },
    )
    .await;
    assert_eq!(
        (
            wall,
            summary.requests,
            summary.failed,
            summary.bytes.from_origin
        ),
        (315, 1, 1, 600)
    );
    assert!(
        summary
            .fidelity
            .cause
            .unwrap()
            .starts_with("the run was interrupted")
    );
}

#[tokio::test(start_paused = true)]
async fn the_directory_names_no_surrogate_that_has_died() {
    let (summary, _) = replay(
        &["replay.control=live", "replay.pace=realtime"],
        async |cast| {
            let first = cast.request().await;
            let pull = Pull::new(Host::Origin, 1_000, first.start, false);
            cast.report(ROME, occasion(&first).fact(FactKind::Stored(pull)).into())
                .await;
            cast.answer(&first, miss_from(0)).await;
            cast.mail.send((ROME, Mail::Left)).await.unwrap();
            let second = cast.request().await;
            assert_eq!(cast.locate(OSLO, &second).await, [0]);
            cast.answer(&second, miss_from(0)).await;
            cast.leave(&[CLIENTS, 0, OSLO]).await;
        },
    )
    .await;
    assert_eq!(
        (summary.completed, summary.fidelity.verdict),
        (2, Verdict::Incomplete)
    );
    assert!(
        summary
            .fidelity
            .cause
            .unwrap()
            .contains("surrogate Rome-1 died")
    );
}

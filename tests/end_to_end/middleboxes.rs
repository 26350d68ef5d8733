//! Firewalls and proxies that forget idle flows, and machines that vanish.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use tailcast_proto::Servers;
use tailcast_proto::hello::Role;
use tailcast_wire::Session;

use crate::harness::{Case, column, number, wait_until};
use crate::roles::{IdleRun, announced_address, start_controller};

#[derive(Clone, Copy, PartialEq)]
pub enum Passage {
    Forward,
    /// These bytes and all later ones of the flow are dropped.
    Forget,
    HangUp,
}

/// Relays connections to `target`. `decide` gets each piece, and how long its flow has been idle.
pub fn relay(
    listener: TcpListener,
    target: String,
    decide: impl Fn(&mut [u8], Duration) -> Passage + Copy + Send + 'static,
) {
    thread::spawn(move || {
        for client in listener.incoming() {
            let (client, server) = (client.unwrap(), TcpStream::connect(&target).unwrap());
            let flow = Arc::new(Mutex::new((Instant::now(), Passage::Forward)));
            for (from, to) in [(&client, &server), (&server, &client)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                let (flow, mut buffer) = (flow.clone(), vec![0; 1 << 16]);
                thread::spawn(move || {
                    to.set_nodelay(true)?;
                    while let length @ 1.. = from.read(&mut buffer)? {
                        let passage = {
                            let (used_at, passage) = &mut *flow.lock().unwrap();
                            if *passage == Passage::Forward {
                                *passage = decide(&mut buffer[..length], used_at.elapsed());
                            }
                            *used_at = Instant::now();
                            *passage
                        };
                        match passage {
                            Passage::Forward => to.write_all(&buffer[..length])?,
                            Passage::Forget => {}
                            Passage::HangUp => from.shutdown(Shutdown::Both)?,
                        }
                    }
                    std::io::Result::Ok(())
                });
            }
        }
    });
}

/// Makes pulls at `times` through a proxy that treats flows idle for 2 s so. Returns each one's
/// overhead in milliseconds.
fn pull_through_proxy(when_idle: Passage, times: &[f64]) -> Vec<f64> {
    let requests = times.iter().map(|time| format!("{time},rita,o{time}\n"));
    let case = Case::three_sites(&requests.collect::<String>()).beside_others();
    let (controller, attach) =
        start_controller(&case, "--set replay.pace=realtime --set replay.timeout=5s");
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let behind_proxy = format!("{attach} --advertise {}", proxy.local_addr().unwrap());
    let mut origin = case.start("tailcast-origin", &behind_proxy);
    let _others = [
        case.start("tailcast-surrogate", &format!("{attach} --count 3")),
        case.start("tailcast-client-gen", &attach),
    ];
    relay(
        proxy,
        announced_address(&mut origin),
        move |_, idle| match idle > Duration::from_secs(2) {
            true => when_idle,
            false => Passage::Forward,
        },
    );
    controller.finish().expect_status(0);
    let rows = case.table("run/requests.csv");
    assert_eq!(column(&rows, "outcome"), vec!["miss"; times.len()]);
    let sent = 2 * 131_072 * times.len();
    assert_eq!(case.json("run/summary.json")["payload_sent"], sent);
    let overhead = |row| number(row, "response_ms") - number(row, "modelled_ms");
    rows.iter().map(overhead).collect()
}

#[test]
fn a_forgotten_connection_is_replaced_and_its_successor_kept_alive() {
    let overheads = pull_through_proxy(Passage::Forget, &[0.0, 2.2, 5.6]);
    // Finding a connection forgotten takes a second.
    let found_forgotten = Vec::from_iter(overheads.iter().map(|&ms| ms > 900.0));
    assert_eq!(found_forgotten, [false, true, false], "{overheads:?}");
}

#[test]
fn a_call_that_finds_its_idle_connection_closed_is_sent_again() {
    let overheads = pull_through_proxy(Passage::HangUp, &[0.0, 2.2]);
    assert!(overheads[1] < 900.0, "{overheads:?}");
}

#[test]
fn the_kernel_probes_every_connection_of_a_run_at_both_ends() {
    let case = IdleRun::case();
    let run = IdleRun::start(&case, "");
    let ports = [&run.controller, &run.origin, &run.surrogate].map(|address| {
        let port: u16 = address.rsplit(':').next().unwrap().parse().unwrap();
        format!(":{port:04X}")
    });
    // Three roles call the controller, the surrogates the origin, and the clients Oslo.
    wait_until("all ten sockets have a keepalive timer", || {
        let table = std::fs::read_to_string("/proc/net/tcp").unwrap();
        let is_probed = |row: &&str| {
            let cells: Vec<_> = row.split_whitespace().collect();
            let is_ours = |address: &&str| ports.iter().any(|port| address.ends_with(port));
            cells[1..3].iter().any(is_ours) && cells[3] == "01" && cells[5].starts_with("02:")
        };
        table.lines().filter(is_probed).count() == 10
    });
}

#[tokio::test]
async fn a_role_gives_up_on_a_controller_that_has_vanished() {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = silent.local_addr().unwrap().to_string();
    let role = tailcast_origin::Args::parse_from(["origin", "--controller", &address]);
    let attaching = Session::attach(
        &role.attachment,
        Role::Servers(Servers::default()),
        Duration::ZERO,
    );
    let two_minutes = async {
        let (socket, _) = silent.accept().await.unwrap();
        socket.readable().await.unwrap();
        tokio::time::pause();
        tokio::time::sleep(Duration::from_secs(121)).await;
    };
    tokio::select! {
        attached = attaching => {
            let error = attached.err().unwrap().to_string();
            assert!(error.starts_with("cannot attach to the controller"), "{error}");
        }
        () = two_minutes => panic!("it is still waiting"),
    }
}

/// Relays one connection, and holds everything that its caller sends for `delay`.
pub fn delay_requests(listener: TcpListener, target: String, delay: Duration) {
    std::thread::spawn(move || {
        let (mut caller, _) = listener.accept().unwrap();
        let mut server = TcpStream::connect(target).unwrap();
        let (mut to_caller, mut to_server) =
            (caller.try_clone().unwrap(), server.try_clone().unwrap());
        let (hold, held) = std::sync::mpsc::channel::<(Instant, Vec<u8>)>();
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut server, &mut to_caller);
            to_caller.shutdown(Shutdown::Both)
        });
        std::thread::spawn(move || {
            for (due, bytes) in held {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                let _ = to_server.write_all(&bytes);
            }
            to_server.shutdown(Shutdown::Both)
        });
        let mut buffer = [0; 16_384];
        while let Ok(length @ 1..) = caller.read(&mut buffer) {
            let _ = hold.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    });
}

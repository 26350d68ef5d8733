//! The roles, started one by one with no launcher.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;

use tailcast_model::ObjectId;
use tailcast_wire::payload;

use crate::harness::{Case, Started, column};

/// Reads a role's log up to its first `address=`.
fn announced_address(role: &mut Started) -> String {
    let mut log = BufReader::new(role.child().stderr.as_mut().unwrap()).lines();
    let line = log
        .find_map(|line| Some(line.unwrap().split_once("address=")?.1.to_owned()))
        .unwrap();
    line.split(' ').next().unwrap().trim_matches('"').to_owned()
}

fn start_controller(case: &Case) -> (Started, String) {
    let mut controller = case.start(
        "tailcast-controller",
        "scenario.toml --out run --listen 127.0.0.1:0",
    );
    let attach = format!("--controller {}", announced_address(&mut controller));
    (controller, attach)
}

/// Relays connections to `target`, flipping one bit wherever a piece of object 1 passes.
fn corrupt_object_one(listener: TcpListener, target: String) {
    let piece = payload::make(ObjectId(1), 100..116);
    thread::spawn(move || {
        for client in listener.incoming() {
            let (mut client, mut server) = (client.unwrap(), TcpStream::connect(&target).unwrap());
            let (mut asking, mut asked) =
                (client.try_clone().unwrap(), server.try_clone().unwrap());
            thread::spawn(move || std::io::copy(&mut asking, &mut asked));
            let piece = piece.clone();
            thread::spawn(move || {
                let mut buffer = vec![0; 1 << 16];
                while let Ok(length @ 1..) = server.read(&mut buffer) {
                    if let Some(at) = buffer[..length]
                        .windows(piece.len())
                        .position(|window| window == piece)
                    {
                        buffer[at] ^= 1;
                    }
                    client.write_all(&buffer[..length])?;
                }
                std::io::Result::Ok(())
            });
        }
    });
}

#[test]
fn a_corrupted_byte_fails_its_request_and_is_never_cached() {
    for corrupted in ["tailcast-origin", "tailcast-surrogate"] {
        let case = Case::three_sites("0,rita,a\n1,rita,b\n2,rita,b\n3,rita,a\n");
        let (controller, attach) = start_controller(&case);
        let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
        let behind_proxy = format!("--advertise {}", proxy.local_addr().unwrap());
        let flags = |role| {
            if role == corrupted {
                behind_proxy.as_str()
            } else {
                ""
            }
        };
        let mut servers = [("tailcast-origin", ""), ("tailcast-surrogate", "--first 1")]
            .map(|(role, own)| case.start(role, &format!("{attach} {own} {}", flags(role))));
        let others = [
            case.start("tailcast-surrogate", &format!("{attach} --first 0")),
            case.start("tailcast-surrogate", &format!("{attach} --first 2")),
            case.start(
                "tailcast-client-gen",
                &format!("{attach} --part 0 --parts 2"),
            ),
            case.start(
                "tailcast-client-gen",
                &format!("{attach} --part 1 --parts 2"),
            ),
        ];
        corrupt_object_one(
            proxy,
            announced_address(&mut servers[usize::from(corrupted == "tailcast-surrogate")]),
        );

        controller
            .finish()
            .expect_status(1)
            .expect_message("incomplete");
        servers
            .into_iter()
            .chain(others)
            .for_each(|role| drop(role.finish().expect_status(0)));
        let rows = case.table("run/requests.csv");
        assert_eq!(
            column(&rows, "outcome"),
            ["miss", "failed", "failed", "hit"]
        );
        assert!(
            rows[1]["failure"].contains("wrong byte at offset 100"),
            "{rows:?}"
        );
        assert_eq!(case.json("run/summary.json")["failed"], 2);
    }
}

#[test]
fn a_process_with_no_place_in_the_scenario_is_told_why() {
    let case = Case::three_sites("0,rita,a\n");
    let (controller, attach) = start_controller(&case);
    let too_many = case.start("tailcast-surrogate", &format!("{attach} --count 4"));
    too_many
        .finish()
        .expect_status(1)
        .expect_message("the scenario has 3 surrogates");

    let _roles = [
        ("tailcast-origin", ""),
        ("tailcast-surrogate", "--count 3"),
        ("tailcast-client-gen", ""),
    ]
    .map(|(role, own)| case.start(role, &format!("{attach} {own}")));
    controller.finish().expect_status(0);
    assert_eq!(case.json("run/summary.json")["completed"], 1);
}

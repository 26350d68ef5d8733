//! The roles, started one by one with no launcher.

use std::net::TcpListener;

use tailcast_model::ObjectId;
use tailcast_proto::command::Command;
use tailcast_proto::control_client::ControlClient;
use tailcast_proto::{Hello, Report, Servers, VERSION, hello, report};
use tailcast_wire::access::CREDENTIALS_FILE_VARIABLE;
use tailcast_wire::payload;
use tonic::codegen::tokio_stream::{self, StreamExt};

use crate::harness::{Case, Started, column};
use crate::middleboxes::{Passage, relay};
use crate::roles::{announced_address, plain, start_controller};

/// Flips one bit wherever a piece of object 1 passes.
fn corrupt_object_one(bytes: &mut [u8]) {
    let piece = payload::make(ObjectId(1), 100..116);
    if let Some(at) = bytes
        .windows(piece.len())
        .position(|window| window == piece)
    {
        bytes[at] ^= 1;
    }
}

#[test]
fn a_corrupted_byte_fails_its_request_and_is_never_cached() {
    for corrupted in ["tailcast-origin", "tailcast-surrogate"] {
        let case = Case::three_sites("0,rita,a\n1,rita,b\n2,rita,b\n3,rita,a\n");
        let (controller, attach) = start_controller(&case, "");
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
        let target =
            announced_address(&mut servers[usize::from(corrupted == "tailcast-surrogate")]);
        relay(proxy, target, |bytes, _| {
            corrupt_object_one(bytes);
            Passage::Forward
        });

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
    let (controller, attach) = start_controller(&case, "");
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

#[test]
fn a_controller_with_a_deadline_says_who_never_came() {
    let case = Case::three_sites("0,rita,a\n");
    let (controller, attach) = start_controller(&case, "--wait 1");
    let origin = case.start("tailcast-origin", &attach);
    controller
        .finish()
        .expect_status(1)
        .expect_message("3 of 3 surrogates and 3 of 3 groups after 1 s")
        .expect_message("raise --wait");
    origin.finish().expect_status(1);
}

/// Whether surrogates on a host with this much memory are told to keep their 131,072 bytes.
async fn keeps_bytes(store: &str, available: u64) -> Result<bool, String> {
    let case = Case::three_sites("0,rita,a\n");
    let (controller, attach) = start_controller(&case, &format!("--set cache.store={store}"));
    let _roles = ["tailcast-origin", "tailcast-client-gen"].map(|role| case.start(role, &attach));
    let hello = Hello {
        version: VERSION.to_owned(),
        machine: "small".to_owned(),
        role: Some(hello::Role::Servers(Servers {
            first_host: 1,
            addresses: vec![String::new(); 3],
        })),
    };
    let report = Some(report::Report::Hello(hello));
    let reports = tokio_stream::once(Report { report }).chain(tokio_stream::pending());
    let mut call = tonic::Request::new(reports);
    let pools = format!("machine={},machine/job={available}", u64::MAX);
    call.metadata_mut()
        .insert("tailcast-memory", pools.parse().unwrap());
    let channel = plain(attach.rsplit(' ').next().unwrap()).connect().await;
    let told = async {
        let commands = ControlClient::new(channel.ok()?).attach(call).await.ok()?;
        commands.into_inner().message().await.ok()??.command
    };
    match told.await {
        Some(Command::Setup(setup)) => Ok(setup.cache.unwrap().keep_bytes),
        _ => Err(controller.finish().expect_status(2).stderr),
    }
}

#[tokio::test]
async fn the_store_is_chosen_by_the_surrogates_memory_and_not_the_controllers() {
    assert_eq!(keeps_bytes("auto", 8 * 131_072).await, Ok(true));
    assert_eq!(keeps_bytes("auto", 8 * 131_072 - 1).await, Ok(false));
    let refusal = keeps_bytes("memory", 200_000).await.unwrap_err();
    assert!(
        refusal.contains("262.14 kB on host small, and 200.00 kB"),
        "{refusal}"
    );
}

#[test]
#[ignore = "needs IPv6 on loopback"]
fn a_controller_on_every_address_takes_hosts_of_both_families() {
    let case = Case::three_sites("0,rita,a\n1,luis,a\n");
    case.tailcast("credentials --out run.pem").expect_status(0);
    let start = |program, args: &str| {
        let mut command = case.command(program, args);
        Started::from(
            command
                .env(CREDENTIALS_FILE_VARIABLE, "run.pem")
                .spawn()
                .unwrap(),
        )
    };
    let mut controller = start(
        "tailcast-controller",
        "scenario.toml --out run --listen [::]:0",
    );
    let address = announced_address(&mut controller);
    let port = address.rsplit(':').next().unwrap();
    let hosts = [
        format!("[::1]:{port} --machine six --origin --surrogates 0-1 --groups 0-1"),
        format!("127.0.0.1:{port} --machine four --surrogates 2 --groups 2"),
    ];
    let hosts = hosts.map(|share| start("tailcast", &format!("host --controller {share}")));
    controller.finish().expect_status(0);
    let [six, _] = hosts.map(|host| host.finish().expect_status(0));
    six.expect_message("address=[::1]:");
    assert_eq!(
        column(&case.table("run/requests.csv"), "source"),
        ["origin", "Rome-1"]
    );
}

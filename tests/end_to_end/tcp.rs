//! The model of TCP, in the simulator and on booked links; and native links on one machine.

use std::ops::Range;

use crate::harness::{Case, MODES, Row, assert_medians_within, column, median, number};

/// Rita misses and then hits, 10 ms from Rome, which is 80 ms from the origin.
pub fn miss_then_hit() -> Case {
    let case = Case::three_sites("0,rita,a\n60,rita,a\n");
    case.write("users.csv", "user,zone\nrita,Ostia\n");
    case.write("groups.csv", "group,lat,lon\nOstia,41.7,12.3\n");
    case.write("rtt.csv", "from,to,rtt_ms\nOstia,Rome,10\nRome,Oslo,80\n");
    let scenario = case.read("scenario.toml");
    case.write(
        "scenario.toml",
        &scenario.replace(
            "groups = \"sites\"",
            "groups = \"groups.csv\"\nrtt = \"rtt.csv\"",
        ),
    );
    case
}

pub fn connections(users: &str, servers: &str) -> String {
    format!("--set network.client_connections={users} --set network.server_connections={servers}")
}

pub fn script(case: &Case, fault: &str) {
    let scenario = case.read("scenario.toml");
    case.write(
        "scenario.toml",
        &format!("{scenario}[faults]\nscript = [\"{fault}\"]\n"),
    );
}

/// 128 KiB is four rounds, of which the last has 29,712 bytes and takes 2.377 ms.
#[test]
fn each_leg_pays_for_its_own_handshake_and_rounds() {
    let case = miss_then_hit();
    for (users, servers, times) in [
        ("idle", "idle", ["332.377", "42.377"]),
        ("new", "new", ["422.377", "52.377"]),
        ("new", "warm", ["132.377", "52.377"]),
        ("warm", "idle", ["332.377", "20.486"]),
    ] {
        for mode in MODES {
            let rows = case.rows_in(mode, "pull", &connections(users, servers));
            assert_eq!(
                column(&rows, "modelled_ms"),
                times,
                "{users} {servers} {mode}"
            );
        }
    }
}

#[test]
fn slow_starts_that_share_a_link_never_beat_its_rate_and_fill_each_others_pauses() {
    let case = Case::three_sites("0,olga,a\n60,olga,a\n60,olga,a\n60,olga,a\n60,olga,a\n");
    let settings = format!(
        "{} --set network.rtt=10ms --set workload.object_size=1250000",
        connections("idle", "idle")
    );
    for mode in MODES {
        let rows = case.rows_in(mode, "pull", &settings);
        let last = rows[1..]
            .iter()
            .map(|row| number(row, "modelled_ms"))
            .fold(0.0, f64::max);
        // One alone takes 132.6 ms, of which the link is busy for 100.
        assert!((410.0..432.6).contains(&last), "{mode}: {last}");
    }
}

#[test]
fn a_transfer_that_fails_over_begins_again_on_a_new_connection() {
    let case = miss_then_hit();
    script(&case, "surrogate Rome-1 cut after 30 s");
    for mode in ["simulate", "live"] {
        let settings = format!("{} --set faults.detection=1h", connections("new", "new"));
        let rows = case.rows_in(mode, "pull", &settings);
        // The handshake and the request, the deadline, and five round trips of 90 ms to the origin.
        assert_eq!(rows[1]["modelled_ms"], "1472.377", "{mode}");
    }
}

#[test]
fn keys_that_cannot_go_together_are_refused_and_idle_ones_are_named() {
    let case = miss_then_hit().beside_others();
    for (settings, words) in [
        ("--set network.loss=1%", "booked links lose no packets"),
        (
            "--set network.links=packet --set network.loss=0.01",
            "has no percent sign",
        ),
        (
            "--set network.links=native --set replay.control=planned",
            "cannot follow a plan",
        ),
    ] {
        case.tailcast(&format!("simulate scenario.toml {settings}"))
            .expect_status(2)
            .expect_message(words);
    }
    for (settings, words) in [
        (
            "--set network.links=packet --set network.loss=1%",
            "loses no packets",
        ),
        ("--set network.congestion_control=bbr", "has no effect"),
    ] {
        case.tailcast(&format!(
            "simulate scenario.toml --out out --overwrite {settings}"
        ))
        .expect_status(0)
        .expect_message(words);
    }
}

/// The median response time of the rows with this outcome, in milliseconds.
pub fn median_ms(rows: &[Row], outcome: &str) -> f64 {
    let alike = rows.iter().filter(|row| row["outcome"] == outcome);
    median(alike.map(|row| number(row, "response_ms")))
}

/// Holds a run's median hit and median miss to their ranges. Transfers that run side by side all meet
/// the same stall, so these go by their medians over several runs.
#[track_caller]
pub fn assert_medians(case: &Case, settings: &str, hit: Range<f64>, miss: Range<f64>) {
    let simulated = case.rows_in("simulate", "pull", &settings.replace("--overwrite", ""));
    assert_medians_within(&[hit, miss], || {
        case.run(settings);
        let rows = case.requests("pull");
        for name in ["outcome", "source"] {
            assert_eq!(column(&rows, name), column(&simulated, name), "{settings}");
        }
        vec![median_ms(&rows, "hit"), median_ms(&rows, "miss")]
    });
}

/// Rita asks for each of so many objects twice, a minute apart.
pub fn ask_twice(case: &Case, objects: usize) {
    let rows = (0..2 * objects).map(|nth| format!("{},rita,{}\n", 60 * nth, nth / 2));
    case.write(
        "requests.csv",
        &format!("time,user,object\n{}", String::from_iter(rows)),
    );
}

#[test]
fn native_links_cap_each_host_and_add_no_delay() {
    let case = miss_then_hit();
    ask_twice(&case, 5);
    for kind in ["warm", "idle", "new"] {
        let settings = format!(
            "--overwrite --set network.links=native --set workload.object_size=1250000 {}",
            connections(kind, kind)
        );
        assert_medians(&case, &settings, 99.0..104.0, 99.0..106.0);
        assert!(case.read("out/report.html").contains("no path has any"));
        assert!(case.read("out/report.html").contains("Links are native"));
    }
}

#[test]
fn a_lone_transfer_gets_the_rate_of_a_fast_native_link() {
    let case = miss_then_hit();
    ask_twice(&case, 2);
    let settings = "--overwrite --set network.links=native --set workload.object_size=20MB --set network.bandwidth=1Gbit/s";
    assert_medians(&case, settings, 159.0..165.0, 159.0..168.0);
}

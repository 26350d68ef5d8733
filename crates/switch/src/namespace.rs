//! The switch's own network namespace, which the kernel removes when its last socket closes.

use std::fmt::Display;
use std::path::Path;

use anyhow::{Context, anyhow};
use rustix::thread::UnshareFlags;
use tun_rs::{DeviceBuilder, SyncDevice};

use crate::netlink::Netlink;

pub const DEVICE: &str = "tailcast0";
const TUN: &str = "/dev/net/tun";
const CONTAINER_REMEDY: &str =
    "in a container, use --privileged; or set network.links = \"booked\"";

/// Nothing that is set from here on touches the machine. Call it while the process has one thread.
#[allow(
    deprecated,
    reason = "unsound only for flags that are not used here, and its replacement is an unsafe fn"
)]
pub fn enter() -> anyhow::Result<()> {
    // Root needs no user namespace, and may be on a system that allows none.
    rustix::thread::unshare(UnshareFlags::NEWNET)
        .or_else(|_| rustix::thread::unshare(UnshareFlags::NEWUSER | UnshareFlags::NEWNET))
        .map_err(|error| refusal("make a network namespace", error))
}

pub fn add_device(segments_per_packet: u32) -> anyhow::Result<(SyncDevice, Netlink)> {
    // Checked here, as the crate would make the node.
    std::fs::File::options().read(true).write(true).open(TUN).map_err(|error| {
        anyhow!("packet links cannot open {TUN}: {error}\n  remedy: have root run `modprobe tun` and `chmod 666 {TUN}`; {CONTAINER_REMEDY}")
    })?;
    let add = || {
        let device = DeviceBuilder::new()
            .name(DEVICE)
            .offload(true)
            .enable(false)
            .build_sync()?;
        device.set_nonblocking(true)?;
        let netlink = Netlink::open(DEVICE)?;
        netlink.bring_up(segments_per_packet)?;
        std::io::Result::Ok((device, netlink))
    };
    add().map_err(|error| refusal("set up a device in their network namespace", error))
}

/// Lets a socket's buffers hold `bytes` from the start, and has TCP learn nothing from earlier
/// connections, which were on other paths.
pub fn tune_tcp(bytes: u32) -> anyhow::Result<()> {
    let sizes = format!("4096 {bytes} {bytes}");
    for (key, value) in [
        ("tcp_rmem", &*sizes),
        ("tcp_wmem", &sizes),
        ("tcp_no_metrics_save", "1"),
    ] {
        std::fs::write(Path::new("/proc/sys/net/ipv4").join(key), value)
            .map_err(|error| refusal(&format!("set {key} in their network namespace"), error))?;
    }
    Ok(())
}

/// Segments that TCP has sent again, and packets that the device had no room for.
pub fn kernel_counts() -> anyhow::Result<(u64, u64)> {
    let read = |file| std::fs::read_to_string(Path::new("/proc/self/net").join(file));
    let (snmp, devices) = (read("snmp")?, read("dev")?);
    let mut tcp = snmp
        .lines()
        .filter(|line| line.starts_with("Tcp:"))
        .map(str::split_whitespace);
    let retransmissions = tcp.next().zip(tcp.next()).and_then(|(names, values)| {
        names
            .zip(values)
            .find(|(name, _)| *name == "RetransSegs")?
            .1
            .parse()
            .ok()
    });
    let device = devices
        .lines()
        .find_map(|line| line.trim().strip_prefix(DEVICE)?.strip_prefix(':'));
    // Eight counts of what it received, then bytes, packets, errors and drops of what it sent.
    let dropped = device.and_then(|counts| counts.split_whitespace().nth(11)?.parse().ok());
    retransmissions
        .zip(dropped)
        .context("cannot read the kernel's counts of packets")
}

fn refusal(what: &str, error: impl Display) -> anyhow::Error {
    let is_set = |file, value| std::fs::read_to_string(file).is_ok_and(|text| text.trim() == value);
    let remedy = if is_set(
        "/proc/sys/kernel/apparmor_restrict_unprivileged_userns",
        "1",
    ) {
        "give `tailcast` an AppArmor profile with the rule `userns,`, as docs/real-tcp.md shows, or run it as root"
    } else {
        "allow user namespaces (user.max_user_namespaces, kernel.unprivileged_userns_clone), or run it as root"
    };
    anyhow!("packet links cannot {what}: {error}\n  remedy: {remedy}; {CONTAINER_REMEDY}")
}

//! How much memory a process has taken, and may still take.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Version 1 writes "no limit" as a number near 2^63.
const UNLIMITED: u64 = 1 << 60;

/// A machine's memory, or a control group's limit, as set by Docker, Kubernetes, Slurm or systemd.
#[derive(Debug)]
#[non_exhaustive]
pub struct Pool {
    /// The same for all processes that draw on it, whatever containers they are in.
    pub id: String,
    pub available: u64,
    /// Files in recent use, which a control group also gives up before it kills a process.
    active_cache: u64,
}

/// What this process holds of one kind of memory, and how much more it can get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    pub held: u64,
    pub left: u64,
    /// The flag of `ulimit` that bounds it. Such a limit also counts pages that were never touched.
    pub ulimit: Option<&'static str>,
}

/// Each flag, with its lines in `limits` and in `status`.
const ULIMITS: [(&str, &str, &str); 2] = [
    ("-v", "Max address space", "VmSize:"),
    ("-d", "Max data size", "VmData:"),
];

/// The names of one version's files.
struct Hierarchy {
    limits: &'static [&'static str],
    usage: &'static str,
    /// The line of `memory.stat` with file cache that the kernel would give up.
    reclaimable: &'static str,
    /// The line with the rest of the file cache.
    active_cache: &'static str,
}

const VERSION_1: Hierarchy = Hierarchy {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    reclaimable: "total_inactive_file ",
    active_cache: "total_active_file ",
};
const VERSION_2: Hierarchy = Hierarchy {
    // Past `memory.high` a process is throttled, which would be timed as delay.
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: "inactive_file ",
    active_cache: "active_file ",
};

/// The machine's, and that of every control group above this process that has a limit.
pub fn pools() -> Vec<Pool> {
    pools_under(Path::new("/"))
}

/// One for the tightest of the pools, and one for each `ulimit` on memory that is set.
pub fn usages() -> Vec<Usage> {
    usages_under(Path::new("/"))
}

fn usages_under(root: &Path) -> Vec<Usage> {
    let own = |name| read(&root.join("proc/self"), name);
    let (status, limits) = (own("status"), own("limits"));
    let held = |label| Some(number_after(&status, label)?.saturating_mul(1_024));
    let pools = pools_under(root).into_iter();
    let left = pools.map(|pool| pool.available + pool.active_cache).min();
    let resident = held("VmRSS:").zip(left).map(|(held, left)| Usage {
        held,
        left,
        ulimit: None,
    });
    let mapped = ULIMITS.into_iter().filter_map(|(flag, limit, line)| {
        let held = held(line)?;
        Some(Usage {
            held,
            left: number_after(&limits, limit)?.saturating_sub(held),
            ulimit: Some(flag),
        })
    });
    resident.into_iter().chain(mapped).collect()
}

fn pools_under(root: &Path) -> Vec<Pool> {
    let proc = |name| read(&root.join("proc"), name);
    let boot = proc("sys/kernel/random/boot_id");
    let machine = number_after(&proc("meminfo"), "MemAvailable:").map(|kibibytes| Pool {
        id: boot.clone(),
        available: kibibytes.saturating_mul(1_024),
        active_cache: 0,
    });
    let mut pools = Vec::from_iter(machine);
    let (groups, mounts) = (proc("self/cgroup"), proc("self/mountinfo"));
    let mounted = mounts.lines().filter_map(|mount| own_group(mount, &groups));
    for (hierarchy, mount_point, own) in mounted {
        for group in own.ancestors() {
            let folder = root.join(&mount_point).join(group);
            pools.extend(pool_of(&folder, hierarchy, &boot));
        }
    }
    pools
}

/// For a line of `mountinfo` that mounts the memory controller: where, and this process's group
/// below that. A container sees only its own part of the tree.
fn own_group(mount: &str, groups: &str) -> Option<(&'static Hierarchy, PathBuf, PathBuf)> {
    let (place, kind) = mount.split_once(" - ")?;
    let has_memory = |list: &str| list.split(',').any(|name| name == "memory");
    let is_version_2 = match kind.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => true,
        ["cgroup", _, options] if has_memory(options) => false,
        _ => return None,
    };
    let own = groups.lines().find_map(|line| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let is_it = match is_version_2 {
            true => controllers.is_empty(),
            false => has_memory(controllers),
        };
        is_it.then_some(Path::new(path))
    })?;
    // systemd's names hold backslashes, which `mountinfo` writes in octal, as it does spaces.
    let unescaped = |field: &str| field.replace(r"\040", " ").replace(r"\134", r"\");
    let mut fields = place.split(' ').skip(3).map(unescaped);
    let (subtree, mount_point) = (fields.next()?, fields.next()?);
    Some((
        if is_version_2 { &VERSION_2 } else { &VERSION_1 },
        mount_point.trim_start_matches('/').into(),
        own.strip_prefix(subtree).ok()?.into(),
    ))
}

fn pool_of(group: &Path, hierarchy: &Hierarchy, boot: &str) -> Option<Pool> {
    let number = |name: &str| read(group, name).parse::<u64>().ok();
    let limits = hierarchy.limits.iter().filter_map(|name| number(name));
    let limit = limits.min().filter(|&limit| limit < UNLIMITED)?;
    let statistics = read(group, "memory.stat");
    let cache = |label| number_after(&statistics, label).unwrap_or(0);
    let used = number(hierarchy.usage).unwrap_or(0);
    Some(Pool {
        id: format!("{boot}/{}", group.metadata().ok()?.ino()),
        available: limit.saturating_sub(used.saturating_sub(cache(hierarchy.reclaimable))),
        active_cache: cache(hierarchy.active_cache),
    })
}

fn read(folder: &Path, name: &str) -> String {
    let text = std::fs::read_to_string(folder.join(name)).unwrap_or_default();
    text.trim().to_owned()
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It has 8,192,000 bytes free.
    fn machine(groups: &str, mount: &str, files: &[(&str, &str)]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        let proc = [
            ("proc/meminfo", "MemFree: 1 kB\nMemAvailable:    8000 kB"),
            ("proc/self/cgroup", groups),
            ("proc/self/mountinfo", mount),
        ];
        for (name, text) in proc.iter().chain(files) {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{text}\n")).unwrap();
        }
        root
    }

    fn available(groups: &str, mount: &str, files: &[(&str, &str)]) -> Vec<u64> {
        let pools = pools_under(machine(groups, mount, files).path());
        pools.iter().map(|pool| pool.available).collect()
    }

    #[test]
    fn what_is_left_counts_all_cached_files_and_each_ulimit_that_is_set() {
        let files = [
            ("cg/memory.max", "9000"),
            ("cg/memory.current", "8000"),
            ("cg/memory.stat", "inactive_file 200\nactive_file 30"),
            (
                "proc/self/status",
                "VmSize:\t 5 kB\nVmRSS:\t 2 kB\nVmData:\t 3 kB",
            ),
            (
                "proc/self/limits",
                "Max data size  unlimited  unlimited  bytes\nMax address space  6000  7000  bytes",
            ),
        ];
        let root = machine("0::/", "42 32 0:39 / /cg rw - cgroup2 cgroup2 rw", &files);
        let usage = |held, left, ulimit| Usage { held, left, ulimit };
        assert_eq!(
            usages_under(root.path()),
            [usage(2_048, 1_230, None), usage(5_120, 880, Some("-v"))]
        );
    }

    #[test]
    fn a_containers_limit_is_found_under_version_1() {
        let files = [
            ("cg/memory.limit_in_bytes", "2000"),
            ("cg/memory.usage_in_bytes", "700"),
            ("cg/memory.stat", "inactive_file 1\ntotal_inactive_file 200"),
        ];
        let mount = r"36 32 0:33 /pod\134x2d1/abc /cg ro master:1 - cgroup cgroup rw,cpu,memory";
        let groups = "5:pids:/\n4:cpu,memory:/pod\\x2d1/abc\n0::/";
        assert_eq!(available(groups, mount, &files), [8_192_000, 1_500]);
    }

    #[test]
    fn slurms_limit_is_found_on_a_group_above_the_task() {
        let files = [
            (
                "cg/slurm/job_7/task_0/memory.limit_in_bytes",
                "9223372036854771712",
            ),
            ("cg/slurm/job_7/memory.limit_in_bytes", "4000"),
            ("cg/slurm/job_8/memory.limit_in_bytes", "1"),
        ];
        let mount = "36 32 0:33 / /cg rw - cgroup cgroup rw,memory";
        let found = available("4:memory:/slurm/job_7/task_0", mount, &files);
        assert_eq!(found, [8_192_000, 4_000]);
    }

    #[test]
    fn systemds_limits_are_found_at_every_level_under_version_2() {
        let files = [
            ("cg/user.slice/run.scope/memory.max", "max"),
            ("cg/user.slice/run.scope/memory.high", "3000"),
            ("cg/user.slice/memory.max", "5000"),
            ("cg/user.slice/memory.current", "6000"),
        ];
        let mount = "42 32 0:39 / /cg rw shared:9 - cgroup2 cgroup2 rw,nsdelegate";
        let found = available("0::/user.slice/run.scope", mount, &files);
        assert_eq!(found, [8_192_000, 3_000, 0]);
    }
}

//! How much memory a process may still take, and which processes draw on the same memory.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tonic::metadata::MetadataMap;

/// On `Control.Attach`: the caller's pools, as `ID=BYTES,ID=BYTES`.
const HEADER: &str = "tailcast-memory";
/// Version 1 writes "no limit" as a number near 2^63.
const UNLIMITED: u64 = 1 << 60;

/// A machine's memory, or a control group's limit, as set by Docker, Kubernetes, Slurm or systemd.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MemoryPool {
    /// The same for all processes that draw on it, whatever containers they are in.
    pub id: String,
    pub available: u64,
}

/// The names of one version's files.
struct Hierarchy {
    limits: &'static [&'static str],
    usage: &'static str,
    /// The line of `memory.stat` with file cache that the kernel would give up.
    reclaimable: &'static str,
}

const VERSION_1: Hierarchy = Hierarchy {
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    reclaimable: "total_inactive_file ",
};
const VERSION_2: Hierarchy = Hierarchy {
    // Past `memory.high` a process is throttled, which would be timed as delay.
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: "inactive_file ",
};

impl MemoryPool {
    /// The machine's, and that of every control group above this process that has a limit.
    pub fn of_this_process() -> Vec<Self> {
        pools_under(Path::new("/"))
    }

    pub(crate) fn send(pools: &[Self], metadata: &mut MetadataMap) {
        let written = |pool: &Self| format!("{}={}", pool.id, pool.available);
        if let Ok(value) = Vec::from_iter(pools.iter().map(written)).join(",").parse() {
            metadata.insert(HEADER, value);
        }
    }

    /// None for a caller that does not tell.
    pub fn received(metadata: &MetadataMap) -> Vec<Self> {
        let text = metadata.get(HEADER).and_then(|value| value.to_str().ok());
        let pool = |text: &str| {
            let (id, available) = text.split_once('=')?;
            Some(Self {
                id: id.to_owned(),
                available: available.parse().ok()?,
            })
        };
        text.unwrap_or_default()
            .split(',')
            .filter_map(pool)
            .collect()
    }
}

fn pools_under(root: &Path) -> Vec<MemoryPool> {
    let proc = |name| read(&root.join("proc"), name);
    let boot = proc("sys/kernel/random/boot_id");
    let machine = number_after(&proc("meminfo"), "MemAvailable:").map(|kibibytes| MemoryPool {
        id: boot.clone(),
        available: kibibytes.saturating_mul(1_024),
    });
    let mut pools = Vec::from_iter(machine);
    let (groups, mounts) = (proc("self/cgroup"), proc("self/mountinfo"));
    let mounted = mounts.lines().filter_map(|mount| own_group(mount, &groups));
    for (hierarchy, mount_point, own) in mounted {
        for group in own.ancestors() {
            let folder = root.join(&mount_point).join(group);
            let pool = room_in(&folder, hierarchy).zip(folder.metadata().ok());
            pools.extend(pool.map(|(available, folder)| MemoryPool {
                id: format!("{boot}/{}", folder.ino()),
                available,
            }));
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

fn room_in(group: &Path, hierarchy: &Hierarchy) -> Option<u64> {
    let number = |name: &str| read(group, name).parse::<u64>().ok();
    let limits = hierarchy.limits.iter().filter_map(|name| number(name));
    let limit = limits.min().filter(|&limit| limit < UNLIMITED)?;
    let reclaimable = number_after(&read(group, "memory.stat"), hierarchy.reclaimable);
    let used = number(hierarchy.usage).unwrap_or(0);
    Some(limit.saturating_sub(used.saturating_sub(reclaimable.unwrap_or(0))))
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

    /// What is available in each pool, on a machine with 8,192,000 bytes free.
    fn available(groups: &str, mount: &str, files: &[(&str, &str)]) -> Vec<u64> {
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
        let (pools, mut metadata) = (pools_under(root.path()), MetadataMap::new());
        MemoryPool::send(&pools, &mut metadata);
        assert_eq!(MemoryPool::received(&metadata), pools);
        pools.iter().map(|pool| pool.available).collect()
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

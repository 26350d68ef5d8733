"""What Linux says of the machine and its processes."""

import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path


def describe() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, Linux {platform.release()}"


@dataclass
class Ticks:
    """Summed over all processors, since the machine started."""

    total: int
    idle: int
    stolen: int

    @staticmethod
    def now() -> "Ticks":
        fields = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
        return Ticks(sum(fields), fields[3] + fields[4], fields[7])

    def stolen_share_since(self, earlier: "Ticks") -> float:
        return (self.stolen - earlier.stolen) / max(self.total - earlier.total, 1)

    def busy_seconds_since(self, earlier: "Ticks") -> float:
        busy, before = (ticks.total - ticks.idle - ticks.stolen for ticks in (self, earlier))
        return (busy - before) / os.sysconf("SC_CLK_TCK")


def footprint(pid: int) -> tuple[int, int] | None:
    """A process's PSS in KiB and its open descriptors, unless it has ended."""
    try:
        pss = re.search(
            r"^Pss:\s+(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE
        )
        return (int(pss[1]), len(os.listdir(f"/proc/{pid}/fd"))) if pss else None
    except OSError:
        return None

"""Fail unless every field of a released result folder has the same value in a later one, which may add more.

Usage: released_fields.py RELEASED LATER
"""

import csv
import json
import sys
from collections.abc import Iterator
from pathlib import Path

# The policy whose figures have been corrected since a release.
CORRECTED = "expected-gain"


def read(path: Path) -> object:
    with path.open(newline="") as file:
        if path.suffix == ".json":
            return json.load(file)
        return [row for row in csv.DictReader(file) if row["policy"] != CORRECTED]


def differences(old: object, new: object, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "missing"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from differences(before, after, f"{place}[{index}]")
    elif old != new:
        yield f"{place}: was {old}, is {new}"


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    released, later = map(Path, sys.argv[1:])
    found: list[str] = []
    for path in [
        released / "results.csv",
        *released.glob("runs/*/summary.json"),
        *released.glob("runs/*/details.json"),
    ]:
        name = path.relative_to(released)
        if not path.parent.name.startswith(CORRECTED):
            found += differences(read(path), read(later / name), str(name))
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()

"""Rewrite rustdoc's JSON for tailcast-proto so that generated items keep only their names.

The wire format holds their fields, variants and methods, and may grow in ways that Rust counts as
breaking. The types themselves stay, so that the methods and conversions written for them are checked.

Usage: without_generated.py FILE...
"""

import json
import sys
from pathlib import Path
from typing import Any

GENERATED = "proto/src/generated/"


def is_generated(item: dict[str, Any]) -> bool:
    return GENERATED in (item["span"] or {}).get("filename", "")


def empty_generated(index: dict[str, Any]) -> None:
    def is_written(number: int) -> bool:
        # An impl with no span is the compiler's, and follows from the generated fields.
        item = index[str(number)]
        return item["span"] is not None and not is_generated(item)

    for item in filter(is_generated, index.values()):
        [(kind, inner)] = item["inner"].items()
        if kind in ["struct", "enum"]:
            inner["impls"] = list(filter(is_written, inner["impls"]))
        if kind == "struct":
            inner["kind"] = {"plain": {"fields": [], "has_stripped_fields": True}}
        elif kind == "enum":
            inner["variants"] = []
        elif kind == "trait":
            inner["items"] = []


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for path in map(Path, sys.argv[1:]):
        crate = json.loads(path.read_text())
        if not any(map(is_generated, crate["index"].values())):
            sys.exit(f"error: {path} has no item from {GENERATED}; give the JSON of tailcast-proto")
        empty_generated(crate["index"])
        path.write_text(json.dumps(crate))


if __name__ == "__main__":
    main()

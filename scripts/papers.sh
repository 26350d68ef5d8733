#!/usr/bin/env bash
# Simulates a paper's experiment over five seeds, and prints its figures beside ours as Markdown.
#
#   scripts/papers.sh chapter|tailgate|psar|buffering [FOLDER]
#
# `buffering` is TailGate's Fig. 3, which is one run over sockets.
# Results go to FOLDER, or to results/papers-NAME. Runs that it already holds are kept.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
cargo build --release --locked --manifest-path "$root/Cargo.toml" --target-dir "$target"
PYTHONPATH=$root/scripts exec python3 -m papers "$target/release/tailcast" "$@"

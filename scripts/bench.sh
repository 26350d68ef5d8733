#!/usr/bin/env bash
# Measures tailcast beside its baselines. Needs iperf3, nginx, wrk, Python 3.11, an otherwise idle
# machine, and root for the `links` step.
#
#   scripts/bench.sh [STEP...]      all steps, or those named; --help lists them
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
# PROFILE=release measures the build that scripts/testbed.sh makes, in place of the tarball's.
profile=${PROFILE:-dist}
cargo build --profile "$profile" --locked --quiet --workspace --manifest-path "$root/Cargo.toml" --target-dir "$target"
PATH=$PATH:/usr/sbin:/sbin PYTHONPATH=$root/scripts exec python3 -m bench --bin "$target/$profile" "$@"

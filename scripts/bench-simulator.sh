#!/usr/bin/env bash
# Times a simulated million requests on one core. The difference between a sweep of four runs and
# a sweep of one leaves out generating the workload.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
cargo build --profile dist --locked --quiet
tailcast=${CARGO_TARGET_DIR:-target}/dist/tailcast
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

milliseconds() {
  local start
  start=$(date +%s%3N)
  taskset --cpu-list 0 "$tailcast" simulate paper --set results.request_log=false \
    --out "$work" --overwrite "$@" >/dev/null 2>&1
  echo $(($(date +%s%3N) - start))
}

for policy in pull popular-items; do
  one=$(milliseconds --set policy.name=$policy)
  # This key changes nothing in a simulated run.
  four=$(milliseconds --set policy.name=$policy --vary replay.surrogates_per_process=1..4)
  echo "$policy: $(((four - one) / 3)) ms a run; $one ms for the first, with its workload"
done

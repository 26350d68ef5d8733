#!/usr/bin/env bash
# Times a simulated million requests on one core, large objects beside small ones, sessions, and
# `check` beside `simulate`. PROFILE=release measures the everyday build.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
profile=${PROFILE:-dist}
cargo build --profile "$profile" --locked --quiet
tailcast=${CARGO_TARGET_DIR:-target}/$profile/tailcast
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

quietly() {
  "$@" >/dev/null 2>&1 || { echo "error: $* failed" >&2 && return 1; }
}

# Reads an odd number of times, in milliseconds.
median() {
  sort --numeric-sort | awk '{ ms[NR] = $1 } END { printf "%d ms (%d to %d)\n", ms[(NR + 1) / 2], ms[1], ms[NR] }'
}

# The median of five calls of tailcast.
whole() {
  local start
  for _ in {1..5}; do
    start=$(date +%s%3N)
    quietly "$tailcast" "$@" || exit
    echo $(($(date +%s%3N) - start))
  done | median
}

# On one core, a sweep's runs follow each other, so the gaps between their ends leave out making the workload.
a_run() {
  # The key that varies changes nothing in a simulated run.
  quietly taskset --cpu-list 0 "$tailcast" simulate paper --out "$work" --overwrite \
    --set results.request_log=false --vary replay.surrogates_per_process=1..8 "$@"
  stat --format %.3Y "$work"/runs/*/summary.json | sort --numeric-sort |
    awk 'NR > 1 { printf "%.0f\n", 1000 * ($1 - before) } { before = $1 }' | median
}

for policy in pull popular-items expected-gain; do
  echo -n "a run of $policy: "
  a_run --set policy.name=$policy
done

# Over ten years, even transfers of eight seconds seldom meet.
for size in 128KiB 10MB 100MB; do
  echo -n "a run with objects of $size on idle links: "
  a_run --set policy.name=pull --set workload.object_size=$size \
    --set workload.synthetic.days=3650 --set workload.synthetic.requests=300000
done

for sessions in 100000 1000000; do
  quietly /usr/bin/time --output "$work/time" --format '%e s, %M KiB' taskset --cpu-list 0 \
    "$tailcast" simulate paper --out "$work/sessions" --overwrite --set policy.name=pull \
    --set video.player=throughput --set workload.synthetic.requests=$sessions
  echo "$sessions sessions: $(cat "$work/time")"
done

echo -n "check: "
whole check paper
echo -n "simulate: "
whole simulate paper --out "$work" --overwrite

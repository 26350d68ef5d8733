#!/usr/bin/env bash
# Times a simulated million requests on one core, large objects beside small ones, and `check`
# beside `simulate`. PROFILE=release measures the everyday build.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
profile=${PROFILE:-dist}
cargo build --profile "$profile" --locked --quiet
tailcast=${CARGO_TARGET_DIR:-target}/$profile/tailcast
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

milliseconds() {
  local start
  start=$(date +%s%3N)
  "$@" >/dev/null 2>&1 || { echo "error: $* failed" >&2 && return 1; }
  echo $(($(date +%s%3N) - start))
}

# Of three calls, each of which prints milliseconds.
median_of() {
  local times
  times=$(for _ in 1 2 3; do "$@" || exit; done | sort --numeric-sort) || return
  awk '{ ms[NR] = $1 } END { print ms[2] " ms (" ms[1] " to " ms[3] ")" }' <<<"$times"
}

# a_run EXTRA_RUNS FLAG...
# The difference between a longer sweep and a sweep of one run leaves out making the workload.
a_run() {
  local one more command=(taskset --cpu-list 0 "$tailcast" simulate paper --out "$work" --overwrite)
  command+=(--set results.request_log=false "${@:2}")
  one=$(milliseconds "${command[@]}") || return
  # This key changes nothing in a simulated run.
  more=$(milliseconds "${command[@]}" --vary "replay.surrogates_per_process=1..$(($1 + 1))") || return
  echo $(((more - one) / $1))
}

for policy in pull popular-items; do
  echo -n "a run of $policy: "
  median_of a_run 2 --set policy.name=$policy
done

# Over ten years, even transfers of eight seconds seldom meet.
for size in 128KiB 10MB 100MB; do
  echo -n "a run with objects of $size on idle links: "
  median_of a_run 6 --set policy.name=pull --set workload.object_size=$size \
    --set workload.synthetic.days=3650 --set workload.synthetic.requests=300000
done

echo -n "check: "
median_of milliseconds "$tailcast" check paper
echo -n "simulate: "
median_of milliseconds "$tailcast" simulate paper --out "$work" --overwrite

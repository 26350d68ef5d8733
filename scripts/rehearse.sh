#!/usr/bin/env bash
# Runs a scenario on this machine, and then over ssh across three local hosts. Fails unless the hit
# ratios are within 1 point and the mean response times within 5%. Needs root.
#
#   scripts/rehearse.sh [--bin FOLDER] [SCENARIO [FLAGS OF tailcast run]]
#
# --bin names a folder that holds the five programs; without it they are built.
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
if [[ ${1:-} == --bin ]]; then
  bin=${2:?give --bin a folder}
  shift 2
else
  target=${CARGO_TARGET_DIR:-$scripts/../target}
  cargo build --release --locked --manifest-path "$scripts/../Cargo.toml" --target-dir "$target"
  bin=$target/release
fi
if [[ $# -eq 0 || $1 == -* ]]; then
  set -- quickstart --set policy.name=popular-items "$@"
fi
if [[ -z ${TEST_HOSTS:-} ]]; then
  exec "$scripts/with-hosts.sh" "$scripts/rehearse.sh" --bin "$bin" "$@"
fi

"$bin/tailcast" run "$@" --out "$TEST_HOSTS/one"
"$bin/tailcast" run "$@" --out "$TEST_HOSTS/three" --hosts "$TEST_HOSTS/hosts.toml"

for host in alpha beta gamma; do
  for pid in $(ip netns pids "$TEST_NAMESPACE-$host"); do
    if grep -qs tailcast "/proc/$pid/comm"; then
      echo "error: process $pid is left on $host" >&2
      exit 1
    fi
  done
done

for run in "$TEST_HOSTS"/one/runs/*; do
  name=${run##*/}
  printf '\n%s\n' "$name"
  python3 "$scripts/compare_runs.py" "$run/summary.json" "$TEST_HOSTS/three/runs/$name/summary.json"
done

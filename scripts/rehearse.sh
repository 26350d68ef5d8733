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

# Prints the hit ratio, the mean response and the verdict of a run.
figures() {
  awk -F '[:,"]+ *' '
    /^  "hit_ratio"/ { hits = $3 }
    /^  "response_ms"/ { getline; mean = $3 }
    /^    "verdict"/ { verdict = $0; gsub(/.*: "|".*/, "", verdict) }
    END { print hits, mean, verdict }' "$1/summary.json"
}

echo
for run in "$TEST_HOSTS"/one/runs/*; do
  name=${run##*/}
  echo "$(figures "$run") $(figures "$TEST_HOSTS/three/runs/$name")" | name=$name awk '{
    points = 100 * ($4 - $1); percent = $2 > 0 ? 100 * ($5 / $2 - 1) : 100
    printf "%s, on one machine and on three hosts: %s and %s\n", ENVIRON["name"], $3, $6
    printf "  hit ratio      %.2f%% and %.2f%%: %+.2f points\n", 100 * $1, 100 * $4, points
    printf "  mean response  %.2f ms and %.2f ms: %+.2f%%\n", $2, $5, percent
    if (NF != 6 || points ^ 2 > 1 || percent ^ 2 > 25) {
      print "error: they differ by more than 1 point or 5%" >"/dev/stderr"; exit 1
    } }'
done

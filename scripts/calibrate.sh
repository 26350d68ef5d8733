#!/usr/bin/env bash
# Measures the emulator against cases whose right answer is known. Takes about 90 s.
set -euo pipefail

testbed=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)/testbed.sh
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cat >"$work/scenario.toml" <<'TOML'
[workload]
requests = "requests.csv"
[network]
sites = "tailgate"
groups = "sites"
[cache]
size = "unlimited"
TOML

run() {
  "$testbed" "$work/scenario.toml" --out "$work/out" --overwrite "$@" >"$work/log" 2>&1 ||
    { cat "$work/log" >&2; exit 1; }
}

# Prints the median, over trace times, of the longest response among the rows that match.
median() {
  awk -F, "NR > 1 && ($1) && \$9 > last[\$1] { last[\$1] = \$9 } END { for (t in last) print last[t] }" \
    "$work/out/runs/pull/requests.csv" | sort -n | awk '{ ms[NR] = $1 } END { print ms[int((NR + 1) / 2)] }'
}

report() { printf '%-44s ideal %8s ms   measured %8s ms\n' "$@"; }

awk 'BEGIN { print "time,user,object"
  for (o = 0; o < 21; o++) { print 30 * o ",ann," o; print 30 * o + 10 ",ann," o
    for (i = 0; i < 4; i++) print 30 * o + 20 ",ann," o } }' >"$work/requests.csv"
run --set workload.object_size=1250000 --set network.rtt=30ms --set network.redirection=origin
# shellcheck disable=SC2016 # The conditions are awk's.
{
  report "lone hit, 1,250,000 bytes, 30 ms" 130.000 "$(median '$1 % 30 == 10')"
  report "lone miss" 160.000 "$(median '$1 % 30 == 0')"
  report "last of four simultaneous hits" 430.000 "$(median '$1 % 30 == 20')"

  awk 'BEGIN { print "time,user,object"; for (t = 0; t <= 2001; t++) print t ",ann,a" }' >"$work/requests.csv"
  run
  report "lone hit, 128 KiB, 0.5 ms" 10.986 "$(median '$1 > 0')"
}

echo
echo "A busy 30 s trace whose caches evict, at both paces:"
cat >"$work/scenario.toml" <<'TOML'
[workload]
object_size = "224 KiB"
[workload.synthetic]
users = 2000
objects = 600
requests = 3000
days = 0.000347222
[network]
sites = "tailgate"
groups = "sites"
[cache]
size = "10%"
TOML
run --vary replay.pace=fast,realtime
grep -E '^ +(fast|mean response|hit ratio|evictions|verdict)' "$work/log"

#!/usr/bin/env bash
# Runs `planetlab` natively over three ssh hosts whose round trips are 30, 80 and 150 ms, and then
# on packet links with the same round trips. Fails unless their mean response times are within 10%,
# and unless booked links over those hosts blame the network for their overhead. Needs root.
#
#   scripts/rehearse-wan.sh FOLDER_OF_THE_FIVE_PROGRAMS [FLAGS OF tailcast run]
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
bin=$(realpath -- "${1:?give the folder of the five programs}")
shift
if [[ -z ${TEST_HOSTS:-} ]]; then
  exec "$scripts/with-hosts.sh" --wan "$bin/tailcast" 80,30,150 "$scripts/rehearse-wan.sh" "$bin" "$@"
fi

cd "$TEST_HOSTS"
sed -i -e '/^name = "alpha"/a sites = ["Boston"]' -e '/^name = "beta"/a sites = ["London"]' \
  -e '/^name = "gamma"/a sites = ["Los Angeles", "Tokyo"]' hosts.toml
printf '%s\n' from,to,rtt_ms Boston,London,80 Boston,{"Los Angeles",Tokyo},30 London,{"Los Angeles",Tokyo},150 \
  "Los Angeles,Tokyo,0" Boston,Boston,0 London,London,0 "Los Angeles,Los Angeles,0" Tokyo,Tokyo,0 >rtt.csv
run=("$bin/tailcast" run planetlab --set network.rtt=rtt.csv --set network.congestion_control=cubic
  --set network.client_connections=new --set network.server_connections=idle "$@")

"${run[@]}" --set network.links=native --hosts hosts.toml --out native
"${run[@]}" --set network.links=packet --out packet
for folder in packet/runs/*; do
  printf '\n%s\n' "${folder##*/}"
  python3 "$scripts/compare_runs.py" "$folder/summary.json" "native/runs/${folder##*/}/summary.json" 10
done

"$bin/tailcast" run planetlab --set policy.name=pull --set workload.synthetic.requests=24 --set workload.object_size=1MB \
  --set network.rtt=rtt.csv --hosts hosts.toml --out booked 2>&1 |
  grep -A1 'of the excess crossed the real network'

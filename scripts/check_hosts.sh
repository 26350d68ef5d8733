#!/usr/bin/env bash
# Checks what needs real ssh, firewalls or a small disk: the preflight, the tunnel, a busy jump
# host, and a disk that fills during a run. Needs root and nftables.
#
#   scripts/check_hosts.sh FOLDER_OF_THE_FIVE_PROGRAMS
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
bin=$(realpath "${1:?give the folder of the five programs}")
if [[ -z ${TEST_HOSTS:-} ]]; then
  exec "$scripts/with-hosts.sh" "$scripts/check_hosts.sh" "$bin"
fi
cd "$TEST_HOSTS"

awk 'BEGIN { print "time,user,object"; for (n = 0; n < 3000; n++) print n / 100 ",u" n % 50 ",o" n % 20 }' >long.csv
head -n 50 long.csv >short.csv
cat >scenario.toml <<'TOML'
workload.requests = "short.csv"
network = { sites = "tailgate", groups = "sites" }
TOML

# expect STATUS WORDS [KEYS [FLAGS]]: runs with KEYS at the top of the hosts file.
expect() {
  local status=0
  { echo -e "${3:-}"; cat hosts.toml; } >case.toml
  timeout 120 "$bin/tailcast" run scenario.toml --hosts case.toml --out "$out" --overwrite "${@:4}" \
    >said 2>&1 || status=$?
  if [[ $status -ne $1 ]] || ! grep -qF -- "$2" said; then
    echo "error: expected status $1 and \"$2\", but got status $status and:" >&2
    cat said >&2
    exit 1
  fi
  echo "ok    $2"
}

# firewall NAMESPACE RULES: for the packets that reach it.
firewall() {
  ip netns exec "$1" nft -f - <<RULES
flush ruleset
table inet checks {
  chain input {
    type filter hook input priority 0
    ct state established accept
    iif lo accept
    $2
  }
}
RULES
}

out=out
beta=$TEST_NAMESPACE-beta
firewall "$beta" "tcp dport 22 reject with tcp reset"
expect 1 "ssh cannot reach host beta: ssh: connect to host 10.77.0.12 port 22: Connection refused"

firewall "$beta" "tcp dport != { 22, 7500-7599 } drop"
expect 1 "host alpha cannot reach host beta at 10.77.0.12:"
expect 0 "beta at 10.77.0.12" 'ports = "7500-7599"'
firewall "$beta" ""

firewall "$TEST_NAMESPACE" "tcp dport != 7400 reject with tcp reset"
expect 1 "host gamma cannot reach the controller at 10.77.0.1:"
expect 0 "0 of 5 programs copied" "controller_port = 7400"
expect 0 "Results are in" "tunnel = true"
firewall "$TEST_NAMESPACE" ""

# The second session to ask for this port finds it taken.
cp ssh_config plain_config
{ printf 'LocalForward 7399 127.0.0.1:22\nExitOnForwardFailure yes\n'; cat plain_config; } >ssh_config
expect 0 "Results are in" "tunnel = true"

# jump_through PORT SSHD_OPTION: every login passes through another sshd on alpha.
jump_through() {
  ip netns exec "$TEST_NAMESPACE-alpha" "$(command -v sshd)" -f "$PWD/sshd_config" -o "$2" -o "ListenAddress 10.77.0.11:$1"
  { cat plain_config; printf 'Host jump\n  HostName 10.77.0.11\n  Port %s\nHost * !jump\n  ProxyJump jump\n' "$1"; } >ssh_config
}
jump_through 2201 "MaxStartups 1"
expect 0 "Results are in" "tunnel = true"
jump_through 2202 "DenyUsers root"
expect 1 "Permission denied (publickey)"
cp plain_config ssh_config

mv known_hosts forgotten
expect 1 "Host key verification failed"
mv forgotten known_hosts

# The mount is private to this script, and goes with it.
mkdir disk
mount -t tmpfs -o size=4m tmpfs disk
out=disk/out
(
  for _ in {1..600}; do
    grep -qs replaying $out/runs/pull/logs/controller.log && break
    sleep 0.1
  done
  sleep 0.5
  head -c 4m /dev/zero >disk/filler 2>/dev/null || true
) &
expect 1 "No space left on device" "" --set workload.requests=long.csv --set replay.pace=realtime
wait
if ! grep -q ',incomplete,' $out/results.csv; then
  echo "error: the run on a full disk left no incomplete row" >&2
  exit 1
fi

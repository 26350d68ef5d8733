#!/usr/bin/env bash
# Makes three hosts on this machine, runs a command beside them, and removes them. Needs root.
#
#   scripts/with-hosts.sh [--wan TAILCAST AB,AC,BC [--rate BITS]] COMMAND [ARGS]
#
# With --wan, their packets pass through the switch of the program TAILCAST. It gives alpha and beta,
# alpha and gamma, and beta and gamma these round trips in milliseconds, and each host that rate.
#
# Each host is a network namespace with its own sshd. The command runs in a fourth, beside
# alpha, so nothing is reachable from outside and several sets can exist at once. It finds
# the hosts file in $TEST_HOSTS/hosts.toml, and host NAME in the namespace $TEST_NAMESPACE-NAME.
set -euo pipefail

fail() { echo "error: $1" >&2; exit "${2:-1}"; }

PATH=$PATH:/usr/sbin:/sbin
relay=()
if [[ ${1:-} == --wan ]]; then
  [[ ${3:-} =~ ^([0-9]+),([0-9]+),([0-9]+)$ ]] || fail "give --wan a program and three round trips, as in 30,80,150" 2
  relay=("$2" relay --path "10.77.0.12,10.77.0.13,${BASH_REMATCH[3]}")
  for near in 10.77.0.1 10.77.0.11; do
    relay+=(--path "$near,10.77.0.12,${BASH_REMATCH[1]}" --path "$near,10.77.0.13,${BASH_REMATCH[2]}")
  done
  shift 3
  if [[ ${1:-} == --rate ]]; then
    relay+=(--rate "${2:?give --rate a number of bits a second}")
    shift 2
  fi
fi
[[ $# -gt 0 ]] || fail "give a command to run beside the hosts" 2
[[ $EUID -eq 0 ]] || fail "only root can make network namespaces; use sudo"
for tool in ip ssh ssh-keygen sshd sysctl; do
  command -v $tool >/dev/null || fail "$tool was not found; install iproute2, procps and openssh-server"
done

TEST_HOSTS=$(mktemp -d)
TEST_NAMESPACE=tailcast-$$
export TEST_HOSTS TEST_NAMESPACE
namespaces=() router=$TEST_NAMESPACE-router

remove_hosts() {
  for namespace in "${namespaces[@]}"; do
    ip netns pids "$namespace" | xargs --no-run-if-empty kill -KILL 2>/dev/null || true
    ip netns delete "$namespace"
  done
  rm -rf "$TEST_HOSTS"
}
trap remove_hosts EXIT

add_namespace() {
  ip netns add "$1"
  namespaces+=("$1")
  ip -n "$1" link set lo up
}

# The switch makes a namespace of its own, which then routes all that enters it through the switch.
add_router() {
  local device
  coproc RELAY { exec "${relay[@]}"; }
  read -r device <&"${RELAY[0]}" || fail "the switch did not start"
  ip netns attach "$router" "$RELAY_PID"
  namespaces+=("$router")
  disown "$RELAY_PID"
  ip netns exec "$router" sysctl -qw net.ipv4.ip_forward=1 net.ipv4.conf.{all,"$device"}.rp_filter=0
  ip -n "$router" route add default dev "$device" table 100
}

# plug_in NAME NAMESPACE ADDRESS
plug_in() {
  if ((${#relay[@]})); then
    ip -n "$router" link add "$1" up type veth peer name eth0 netns "$2"
    ip -n "$router" address add 10.77.0.254 peer "$3" dev "$1"
    ip -n "$router" rule add iif "$1" to 10.77.0.0/25 table 100
    ip -n "$2" address add "$3" peer 10.77.0.254 dev eth0
    ip -n "$2" link set eth0 up
    ip -n "$2" route add default via 10.77.0.254
  else
    ip -n "$TEST_NAMESPACE" link add "$1" type veth peer name eth0 netns "$2"
    ip -n "$TEST_NAMESPACE" link set "$1" master br0 up
    ip -n "$2" address add "$3/24" dev eth0
    ip -n "$2" link set eth0 up
  fi
}

add_host() {
  local name=$1 address=$2 namespace=$TEST_NAMESPACE-$1
  add_namespace "$namespace"
  plug_in "$name" "$namespace" "$address"

  mkdir "$TEST_HOSTS/$name"
  ip netns exec "$namespace" "$(command -v sshd)" -f "$TEST_HOSTS/sshd_config" \
    -E "$TEST_HOSTS/$name/sshd.log" -o "ListenAddress $address" -o "SetEnv HOME=$TEST_HOSTS/$name"
  printf 'Host %s\n  HostName %s\n' "$name" "$address" >>"$TEST_HOSTS/ssh_config"
  printf '\n[[host]]\nname = "%s"\nfolder = "%s"\n' "$name" "$TEST_HOSTS/$name/bin" >>"$TEST_HOSTS/hosts.toml"
}

for key in host_key user_key; do
  ssh-keygen -q -t ed25519 -N '' -f "$TEST_HOSTS/$key"
done
echo "* $(cat "$TEST_HOSTS/host_key.pub")" >"$TEST_HOSTS/known_hosts"
cat >"$TEST_HOSTS/sshd_config" <<CONFIG
HostKey $TEST_HOSTS/host_key
AuthorizedKeysFile $TEST_HOSTS/user_key.pub
AuthenticationMethods publickey
PermitUserRC no
PidFile none
StrictModes no
CONFIG
cat >"$TEST_HOSTS/ssh_config" <<CONFIG
IdentityFile $TEST_HOSTS/user_key
IdentityAgent none
UserKnownHostsFile $TEST_HOSTS/known_hosts
UpdateHostKeys no
KexAlgorithms curve25519-sha256
CONFIG
echo 'ssh_config = "ssh_config"' >"$TEST_HOSTS/hosts.toml"
mkdir -p /run/sshd

add_namespace "$TEST_NAMESPACE"
if ((${#relay[@]})); then
  add_router
  plug_in launcher "$TEST_NAMESPACE" 10.77.0.1
else
  ip -n "$TEST_NAMESPACE" link add name br0 up type bridge
  ip -n "$TEST_NAMESPACE" address add 10.77.0.1/24 dev br0
fi
add_host alpha 10.77.0.11
add_host beta 10.77.0.12
add_host gamma 10.77.0.13

ip netns exec "$TEST_NAMESPACE" "$@"

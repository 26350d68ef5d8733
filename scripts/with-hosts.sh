#!/usr/bin/env bash
# Makes three hosts on this machine, runs a command beside them, and removes them. Needs root.
#
#   scripts/with-hosts.sh COMMAND [ARGS]
#
# Each host is a network namespace with its own sshd. The command runs in a fourth, which holds
# their bridge, so nothing is reachable from outside and several sets can exist at once. It finds
# the hosts file in $TEST_HOSTS/hosts.toml, and host NAME in the namespace $TEST_NAMESPACE-NAME.
set -euo pipefail

fail() { echo "error: $1" >&2; exit "${2:-1}"; }

PATH=$PATH:/usr/sbin:/sbin
[[ $# -gt 0 ]] || fail "give a command to run beside the hosts" 2
[[ $EUID -eq 0 ]] || fail "only root can make network namespaces; use sudo"
for tool in ip ssh ssh-keygen sshd; do
  command -v $tool >/dev/null || fail "$tool was not found; install iproute2 and openssh-server"
done

TEST_HOSTS=$(mktemp -d)
TEST_NAMESPACE=tailcast-$$
export TEST_HOSTS TEST_NAMESPACE
namespaces=()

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

add_host() {
  local name=$1 address=$2 namespace=$TEST_NAMESPACE-$1
  add_namespace "$namespace"
  ip -n "$TEST_NAMESPACE" link add "$name" type veth peer name eth0 netns "$namespace"
  ip -n "$TEST_NAMESPACE" link set "$name" master br0 up
  ip -n "$namespace" address add "$address/24" dev eth0
  ip -n "$namespace" link set eth0 up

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
ip -n "$TEST_NAMESPACE" link add name br0 up type bridge
ip -n "$TEST_NAMESPACE" address add 10.77.0.1/24 dev br0
add_host alpha 10.77.0.11
add_host beta 10.77.0.12
add_host gamma 10.77.0.13

ip netns exec "$TEST_NAMESPACE" "$@"

#!/usr/bin/env bash
# Checks that packet links need no root, and name the remedy where the system refuses them. Needs root
# itself, to stage each system in a mount namespace.
#
#   scripts/check_namespaces.sh FOLDER_OF_THE_FIVE_PROGRAMS
set -euo pipefail

bin=$(realpath -- "${1:?give the folder of the five programs}")
cd "$(dirname "${BASH_SOURCE[0]}")/.."
source .ci/steps
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R "$bin"/tailcast{,-controller,-origin,-surrogate,-client-gen} tests/cases/bob/. "$work"
chmod -R a+rwX "$work"
cd "$work"

# expect WORDS SET_UP [WRAPPER...]: an ordinary user's run on such a system prints these words.
expect() {
  local run=(./tailcast run scenario.toml --set policy.name=push --set network.links=packet --out out --overwrite)
  unshare --mount bash -ec "mount -t tmpfs tmpfs /dev/net; $2; exec \"\$@\"" - \
    setpriv --reuid 65534 --regid 65534 --clear-groups "${@:3}" "${run[@]}" >log 2>&1 || true
  grep -F "$1" log || fail "expected \"$1\", and got: $(cat log)"
}
device='mknod -m 666 /dev/net/tun c 10 200'

expect "Links are packet links" "$device"
expect "modprobe tun" true
expect "in a container, use --privileged" "$device; mount --bind -o ro /proc/sys /proc/sys"
# shellcheck disable=SC2016
expect "allow user namespaces" "$device" unshare --map-root-user bash -ec \
  'echo 0 >/proc/sys/user/max_net_namespaces; exec "$@"' -

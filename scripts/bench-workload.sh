#!/usr/bin/env bash
# Times generating, loading and ranking a large workload, and a tenth of it. Needs GNU time.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
cargo build --profile dist --locked --quiet
tailcast=${CARGO_TARGET_DIR:-target}/dist/tailcast
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

measure() {
  local label=$1
  shift
  command time -o "$work/time" -f '%e %M' "$tailcast" "$@" >/dev/null
  awk -v label="$label" '{ printf "  %-28s %6.1f s %6.0f MiB\n", label, $1, $2 / 1024 }' "$work/time"
}

for users in 100000 1000000; do
  cat >"$work/scenario.toml" <<TOML
[workload.synthetic]
users = $users
objects = $((users / 2))
requests = $users
followers = 30.5
TOML
  echo "$users users and requests:"
  measure "generate and rank" rank "$work/scenario.toml"
  "$tailcast" generate "$work/scenario.toml" --out "$work/$users"
  measure "load from CSV and rank" rank "$work/$users/scenario.toml"
done

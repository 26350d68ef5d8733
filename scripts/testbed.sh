#!/usr/bin/env bash
# Builds tailcast, then runs `tailcast run quickstart`, or `tailcast run ARGS` if there are any.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
if ! command -v cargo >/dev/null; then
  echo "error: cargo was not found; install Rust from https://rustup.rs" >&2
  exit 1
fi

# Flags alone, as in `testbed.sh --out here`, apply to quickstart.
if [[ $# -eq 0 || $1 == -* ]]; then
  set -- quickstart "$@"
fi

target=${CARGO_TARGET_DIR:-$root/target}
cargo build --release --locked --manifest-path "$root/Cargo.toml" --target-dir "$target"
exec "$target/release/tailcast" run "$@"

#!/usr/bin/env bash
# Builds the five programs as static binaries, packs them, and prints the tarball's path.
#
#   scripts/release.sh [PROGRAMS]     PROGRAMS is a folder of static binaries to pack instead
set -euo pipefail

built=${1:+$(realpath -- "$1")}
cd "$(dirname "${BASH_SOURCE[0]}")/.."
target=$(realpath --canonicalize-missing -- "${CARGO_TARGET_DIR:-target}")
programs=(tailcast tailcast-{controller,origin,surrogate,client-gen})

if [[ -z $built ]]; then
  # With an explicit --target the flags leave out build scripts and macros, which cannot be static.
  triple=$(rustc -vV | sed -n 's/^host: //p')
  RUSTFLAGS="-C target-feature=+crt-static -C strip=symbols" cargo build --release --locked --target "$triple"
  built=$target/$triple/release
fi

version=$("$built/tailcast" --version)
name=${version/ /-}-$(uname -m)-linux
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir -p "$stage/$name/proto" "$target/dist"

for program in "${programs[@]}"; do
  headers=$(LC_ALL=C readelf --program-headers "$built/$program")
  if [[ $headers == *INTERP* ]]; then
    echo "error: $built/$program is not static; run this script with no argument" >&2
    exit 1
  fi
  install -m 755 "$built/$program" "$stage/$name"
done
cp -R Dockerfile LICENSE README.md docs examples scenarios "$stage/$name"
cp -R proto/tailcast "$stage/$name/proto"

tar --create --gzip --owner=0 --group=0 --sort=name --exclude=__pycache__ \
  --directory "$stage" --file "$target/dist/$name.tar.gz" "$name"
echo "$target/dist/$name.tar.gz"

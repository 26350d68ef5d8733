#!/usr/bin/env bash
# Holds this checkout to the released commits, in ways that are too slow for the ordinary tests.
set -euo pipefail

usage="Usage: scripts/check_release.sh [--release 6940e71|a994d5a] [--part crates|roles|scenarios]
         [--scenario NAME] [--bin FOLDER] [FOLDER_OF_THE_RELEASED_PROGRAMS]

  crates      No library crate breaks a program written on a994d5a, by cargo-semver-checks
  roles       The released roles work under today's controller, and today's under the released one
  scenarios   The built-in scenarios simulate to the same files at full size; --scenario picks one

It checks every part against every release unless told otherwise. It builds today's programs unless
--bin gives their folder, and a release's unless their folder is given, which needs --release."

releases=(6940e71 a994d5a)
parts=(crates roles scenarios)
# These leave out paper-sweep, which takes half an hour on each side.
declare -A scenarios=([6940e71]="quickstart planetlab tailgate paper psar")
scenarios[a994d5a]="${scenarios[6940e71]} compare psar-paper tailgate-paper chapter"
declare -A controls=([6940e71]="planned" [a994d5a]="planned live")
# Of the first release's crates, only what tests/released/6940e71/program.rs uses is held.
release_of_crates=a994d5a

refuse() {
  printf 'error: %s\n\n%s\n' "$1" "$usage" >&2
  exit 2
}
# is_among WORD WORDS...
is_among() { [[ $1 != *" "* && " ${*:2} " == *" $1 "* ]]; }

only_release='' only_part='' only_scenario='' new='' given_old=''
while (($#)); do
  case $1 in
    --release | --part | --scenario | --bin)
      [[ -n ${2:-} ]] || refuse "$1 needs a value"
      case $1 in
        --release) only_release=$2 ;;
        --part) only_part=$2 ;;
        --scenario) only_scenario=$2 ;;
        --bin) new=$(realpath -- "$2") ;;
      esac
      shift
      ;;
    -h | --help) echo "$usage" && exit ;;
    -*) refuse "there is no flag $1" ;;
    *)
      [[ -z $given_old ]] || refuse "give one folder of released programs at most"
      given_old=$(realpath -- "$1")
      ;;
  esac
  shift
done
if [[ -n $only_release ]]; then
  is_among "$only_release" "${releases[@]}" || refuse "there is no release $only_release"
  releases=("$only_release")
elif [[ -n $given_old ]]; then
  refuse "say with --release whose programs $given_old holds"
fi
if [[ -n $only_scenario ]]; then
  [[ ${only_part:=scenarios} == scenarios ]] || refuse "--scenario belongs to the part \`scenarios\`"
fi
if [[ -n $only_part ]]; then
  is_among "$only_part" "${parts[@]}" || refuse "there is no part $only_part"
  parts=("$only_part")
fi

cd "$(dirname "${BASH_SOURCE[0]}")/.."
source .ci/steps
target=$(realpath --canonicalize-missing -- "${CARGO_TARGET_DIR:-target}")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# unpack RELEASE
unpack() {
  mkdir -p "$work/$1"
  git archive "$1" | tar --extract --directory "$work/$1"
}

# Sets `old` and `new` to the folders of the programs of $release and of today.
need_programs() {
  if [[ -z $new ]]; then
    cargo build --release --locked
    new=$target/release
  fi
  old=${given_old:-$target/$release/release}
  if [[ -z $given_old && ${built:-} != "$release" ]]; then
    unpack "$release"
    cargo build --release --locked --manifest-path "$work/$release/Cargo.toml" --target-dir "$target/$release"
    built=$release
  fi
}

# semver_cargo COMMAND WORKSPACE ARGUMENTS...
# Both sides use one folder, so that their dependencies are built once.
semver_cargo() { cargo "$1" --quiet --locked --manifest-path "$2/Cargo.toml" --target-dir "$target/semver" "${@:3}"; }

# forget_crates WORKSPACE
# Cargo goes by relative paths and files' times, and so would take one side's crates for the other's.
forget_crates() {
  local members
  mapfile -t members < <(sed -n 's/^\(tailcast-[a-z-]*\) = { path.*/--package=\1/p' "$1/Cargo.toml")
  semver_cargo clean "$1" "${members[@]}"
}

# describe WORKSPACE FOLDER
# Writes rustdoc's JSON for every library at once, which is far quicker than the tool's own build of each.
describe() {
  forget_crates "$1"
  rm -rf "$target/semver/doc" "$2"
  CARGO_PROFILE_DEV_OPT_LEVEL=0 RUSTC_BOOTSTRAP=1 \
    RUSTDOCFLAGS="-Z unstable-options --output-format=json --document-private-items --document-hidden-items --cap-lints=allow" \
    semver_cargo doc "$1" --workspace --lib --no-deps
  mv "$target/semver/doc" "$2"
}

check_crates() {
  [[ $release == "$release_of_crates" ]] || return 0
  cargo semver-checks --version >/dev/null 2>&1 ||
    fail "cargo-semver-checks is missing. Install a version that reads your rustdoc's format, which for Rust 1.95 is:
  cargo install --locked cargo-semver-checks --version 0.48.0"
  step "The crates of $release"
  # A release never changes, so its description is kept for as long as the compiler is the same.
  local kept file crate broken=()
  kept=$target/semver/$release-$(rustc --version | cut -d' ' -f2)
  if [[ ! -d $kept ]]; then
    unpack "$release"
    describe "$work/$release" "$kept.part"
    mv "$kept.part" "$kept"
  fi
  cp -R "$kept" "$work/before"
  describe . "$work/after"
  python3 scripts/without_generated.py "$work"/{before,after}/tailcast_proto.json

  step "Comparing the crates"
  for file in "$work"/before/*.json; do
    crate=$(basename "$file" .json)
    if [[ ! -f $work/after/$crate.json ]]; then
      broken+=("$crate (gone)")
    elif cmp --quiet "$file" "$work/after/$crate.json"; then
      continue
    # Every crate stays at 0.1.0, so the release is said to be minor, which allows only additions.
    elif ! cargo semver-checks --release-type minor --baseline-rustdoc "$file" \
      --current-rustdoc "$work/after/$crate.json" >"$work/log" 2>&1; then
      cat "$work/log"
      broken+=("$crate")
    fi
  done
  ((${#broken[@]} == 0)) || fail "these crates do not pass against $release: ${broken[*]}"
  checks=$((checks + 1))
}

# mixed CONTROLLER_FOLDER ROLES_FOLDER CONTROL
mixed() {
  local address=127.0.0.1:7400 controller settings=(--set policy.name=push)
  # The first release lacks this key, and `planned` is the default.
  [[ $3 == planned ]] || settings+=(--set "replay.control=$3")
  rm -rf "$work/mixed"
  timeout 60 "$1/tailcast-controller" tests/cases/bob/scenario.toml "${settings[@]}" \
    --out "$work/mixed" --listen $address >/dev/null &
  controller=$!
  if ! "$2/tailcast" host --controller $address --wait 10 --machine one --origin --surrogates 0-4 --groups 0-4; then
    kill $controller
    return 1
  fi
  wait $controller &&
    diff <(cut -d, -f6 "$work/mixed/requests.csv" | tail -n +2) <(cut -d, -f5 tests/cases/bob/expected.csv | tail -n +2)
}

check_roles() {
  local control
  need_programs
  for control in ${controls[$release]}; do
    step "The roles of $release under today's controller, with $control control"
    mixed "$new" "$old" "$control" 2>"$work/log" || fail "$(cat "$work/log")"
    step "Today's roles under the controller of $release, with $control control"
    mixed "$old" "$new" "$control" 2>"$work/log" || fail "$(cat "$work/log")"
    checks=$((checks + 1))
  done
}

# simulate PROGRAMS_FOLDER SCENARIO OUT
simulate() { "$1/tailcast" simulate "$2" --out "$3" >"$work/log" 2>&1 || fail "$(cat "$work/log")"; }

check_scenarios() {
  local scenario before=$work/released after
  for scenario in ${scenarios[$release]}; do
    [[ ${only_scenario:-$scenario} == "$scenario" ]] || continue
    need_programs
    step "$scenario, beside $release"
    # Today's files serve for every release.
    after=$work/today-$scenario
    [[ -d $after ]] || simulate "$new" "$scenario" "$after"
    rm -rf "$before"
    simulate "$old" "$scenario" "$before"
    # A later release may add keys, and so lines, to a run's resolved settings. No release wrote copies.csv.
    # The figures of expected-gain have been corrected since a994d5a.
    diff --recursive --brief --exclude={scenario.toml,run.json,summary.json,details.json,copies.csv,'expected-gain*'} {"$before","$after"}/runs
    python3 scripts/released_fields.py "$before" "$after"
    checks=$((checks + 1))
  done
}

checks=0
for release in "${releases[@]}"; do
  for part in "${parts[@]}"; do
    case $part in
      crates) check_crates ;;
      roles) check_roles ;;
      scenarios) check_scenarios ;;
    esac
  done
done
((checks)) || refuse "no release has such a check, so nothing was checked"
step "Done"

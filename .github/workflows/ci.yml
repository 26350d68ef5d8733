name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    # Debian has every package that the script installs, and in a container it runs as root.
    # The test hosts and packet links need to make network namespaces.
    container:
      # Pinned, as a newer clippy brings new warnings, and a warning fails the run.
      image: rust:1.95-bookworm
      options: --privileged
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - run: rustup component add clippy rustfmt
      - run: apt-get update && apt-get install --yes python3-venv
      - run: .ci/run

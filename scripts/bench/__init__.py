"""The steps of scripts/bench.sh."""

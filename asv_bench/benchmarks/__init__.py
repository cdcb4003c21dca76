"""Benchmarks for airspeed velocity (asv). docs/benchmarking.md says how to run them."""

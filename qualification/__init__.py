"""The slow checks: the papers' experiments and the benchmarks. Run them with `make qualify`."""

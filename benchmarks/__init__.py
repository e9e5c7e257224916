"""Ogive beside its peers. `make bench` runs every `bench_*` module; `make bench ARGS=scoring` runs one."""

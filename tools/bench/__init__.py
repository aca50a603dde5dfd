"""The benchmarks. `python -m tools.bench` lists them."""

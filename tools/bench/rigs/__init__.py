"""Real processes, servers and networks, for the benchmarks and the tests."""

"""Real processes and servers on loopback, shared by the benchmarks and the tests."""

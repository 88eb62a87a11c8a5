"""Speed, accuracy and memory, beside other ways of solving the same scenarios: `python -m benchmarks`."""

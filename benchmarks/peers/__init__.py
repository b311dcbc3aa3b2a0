"""The time to reach an accuracy, beside other tools: `python -m benchmarks.peers --help`."""

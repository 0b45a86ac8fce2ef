"""Speed benchmarks, which are scripts, and the accuracy benchmarks of `tocsin benchmark`."""

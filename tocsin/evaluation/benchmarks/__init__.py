"""Accuracy benchmarks that need no project. Each module's `measure` returns one table."""

"""The compiled filter behind the count baseline. docs/baseline.md has its equations."""

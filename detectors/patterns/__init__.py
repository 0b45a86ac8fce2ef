"""Detectors that find what no single series shows."""

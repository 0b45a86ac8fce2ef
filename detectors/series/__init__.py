"""Detectors for series of counts or measurements."""

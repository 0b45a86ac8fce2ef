"""Simulated records with known events."""

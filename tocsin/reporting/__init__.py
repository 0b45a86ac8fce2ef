"""Alerts as sentences, charts and pages."""

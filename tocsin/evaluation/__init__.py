"""Judging alerts against events that are known."""

"""Dagster assets, one file a stage. A step imports what does its work only when it runs."""

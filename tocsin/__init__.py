"""The domain: settings, ingest, storage, scoring, alerts and reports. Free of Dagster."""

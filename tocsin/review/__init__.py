"""What people make of the alerts, and what that teaches the pipeline."""

"""Running the detectors on a project's stored counts."""

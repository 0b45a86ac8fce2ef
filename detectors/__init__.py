"""The statistics: arrays or frames in, results out."""

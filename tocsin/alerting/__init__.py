"""From scores to signals, and from signals to alerts."""

"""Changes in how records arrive, as against changes in how many there are."""

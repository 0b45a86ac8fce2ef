"""The warehouse, what is current in it, and the files published from it."""

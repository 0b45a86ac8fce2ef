"""Records that come late: how complete each recent day is, and the count that it will end with."""

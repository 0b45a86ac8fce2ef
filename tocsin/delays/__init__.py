"""The second clock: when records became known, and what that says of the days that are filling up."""

"""The limits of what is learnt of a feed's delays."""

LONGEST_DELAY = 365  # days. Anything older is an archive
COMPLETE = 0.95  # the share from which on a day is no longer provisional

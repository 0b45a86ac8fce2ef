"""From files as people save them to typed, accounted-for rows."""

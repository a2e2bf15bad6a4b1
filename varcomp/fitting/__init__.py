"""`fit`, its result, its notes and its intervals."""

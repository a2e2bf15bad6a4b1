"""Whatever refits or simulates a problem."""

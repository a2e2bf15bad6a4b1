"""The ready-made equations, and how one is written out for a table."""

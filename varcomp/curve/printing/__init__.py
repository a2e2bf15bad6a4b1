"""An answer as it is printed: tables, and the equation with its numbers."""

"""An answer in a file, and opened again."""

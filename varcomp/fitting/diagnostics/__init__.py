"""The checks behind the notes of a fit."""

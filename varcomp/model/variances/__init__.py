"""Hypotheses about the variances, from the user's words to arrays."""

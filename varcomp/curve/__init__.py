"""What any answer offers, whichever estimator made it."""

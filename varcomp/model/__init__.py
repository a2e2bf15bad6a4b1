"""What the user states: formulas, equations, hypotheses and the checked problem."""

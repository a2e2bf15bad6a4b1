"""What any answer offers, whichever estimator made it.

`answer` and `assessment` are what users call. Both stand on `curve.Curve`: the `equations`, their
`domain`, and an `uncertainty` that is `linearised` (a fit) or `sampled` (an evaluation).

- The curve's questions, in this folder: `recommended`, `roots`, `derived` and `linked`, with
  `measured` for p behind log(p).
- `diagnostics`: how the measurements lie about the curve.
- `printing`: tables and formulas, for a terminal, a paper or the report.
- `storage`: saved answers.
"""

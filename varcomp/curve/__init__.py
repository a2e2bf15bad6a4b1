"""What any answer offers, whichever estimator made it.

`answer` and `assessment` are what users call. Both stand on `curve.Curve`: the `equations`, their
`domain`, and an `uncertainty` that is `linearised` (a fit) or `sampled` (an evaluation).

- Numbers: `recommended`, `roots`, `derived`, `sources`, with `measured` for p behind log(p).
- The equation to copy: `formula`, with `digits`, `notation` and `styles`.
- Files: `saving` and `loading`, with `rebuilding` and `printed_result`.
- Layout: `sections`, `sources_section` and `questions`.
"""

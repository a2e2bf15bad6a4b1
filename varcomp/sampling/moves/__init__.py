"""The moves of one chain. A sweep has two halves.

The first integrates the curve out, moves the variances, and draws the curve anew. A series that
alone sets a stretch of the curve is thus judged by the other series, and not by a curve that
already follows it. The second holds the curve, and moves what depends on each point's residual.
"""

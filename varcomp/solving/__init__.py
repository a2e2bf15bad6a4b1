"""A problem's optimum from its first start, which `fit` reports and `evaluate` sets out from."""

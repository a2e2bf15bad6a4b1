"""Simulated data for the tests of plots and reports."""

import varcomp as vc

LINE = "y ~ a + b*x"
AWKWARD_NAMES = ["$x_1$", "_first", "<script>alert(1)</script>", "$^$", "[kJ/mol]", 'a "b" & c']


def lines(n_series=6, n_points=8):
    truth = {"params": {"a": 100, "b": 1}, "sigma_r": 3, "sqrt_gamma_a": 3, "sqrt_gamma_b": 0.1}
    return vc.simulate(LINE, **truth, n_series=n_series, n_points=n_points, seed=1)


def awkward_fit():
    """A fit whose names would be markup to matplotlib or to a browser."""
    data = lines()
    names = dict(zip(data["series"].unique(), AWKWARD_NAMES, strict=True))
    data = data.assign(series=data["series"].map(names))
    data = data.rename(columns={"y": "$p_$ <b>", "x": "_T$^$"})
    return vc.fit("`$p_$ <b>` ~ a + b*`_T$^$`", data)


def unbounded_fit():
    """A fit that cannot converge: one series has no scatter, and a variance of its own."""
    data = lines()
    exact = data["series"] == data["series"].iloc[0]
    data = data.assign(y=data["y"].mask(exact, 100 + data["x"]))
    return vc.fit(LINE, data, hypothesis=vc.Hypothesis(scatter="own"))


def bundled(name):
    return vc.fit(**vc.read_problem(vc.datasets.path(name)))

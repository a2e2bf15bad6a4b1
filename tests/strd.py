"""NIST's Statistical Reference Datasets: their formulas, and readers."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

import varcomp as vc

_SATURATION = "y ~ b1*(1 - exp(-b2*x))"
_CHWIRUT = "y ~ exp(-b1*x)/(b2 + b3*x)"
_GAUSS = "y ~ b1*exp(-b2*x) + b3*exp(-(x - b4)^2/b5^2) + b6*exp(-(x - b7)^2/b8^2)"
_LANCZOS = "y ~ b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)"
_CUBIC_RATIO = "y ~ (b1 + b2*x + b3*x^2 + b4*x^3)/(1 + b5*x + b6*x^2 + b7*x^3)"

ANOVA = ("SiRstv", "AtmWtAg", *(f"SmLs0{k}" for k in range(1, 10)))
NONLINEAR = {
    "Bennett5": "y ~ b1*(b2 + x)^(-1/b3)",
    "BoxBOD": _SATURATION,
    "Chwirut1": _CHWIRUT,
    "Chwirut2": _CHWIRUT,
    "DanWood": "y ~ b1*x^b2",
    "ENSO": "y ~ b1 + b2*cos(2*pi*x/12) + b3*sin(2*pi*x/12)"
    " + b5*cos(2*pi*x/b4) + b6*sin(2*pi*x/b4) + b8*cos(2*pi*x/b7) + b9*sin(2*pi*x/b7)",
    "Eckerle4": "y ~ b1/b2*exp(-0.5*((x - b3)/b2)^2)",
    "Gauss1": _GAUSS,
    "Gauss2": _GAUSS,
    "Gauss3": _GAUSS,
    "Hahn1": _CUBIC_RATIO,
    "Kirby2": "y ~ (b1 + b2*x + b3*x^2)/(1 + b4*x + b5*x^2)",
    "Lanczos1": _LANCZOS,
    "Lanczos2": _LANCZOS,
    "Lanczos3": _LANCZOS,
    "MGH09": "y ~ b1*(x^2 + x*b2)/(x^2 + x*b3 + b4)",
    "MGH10": "y ~ b1*exp(b2/(x + b3))",
    "MGH17": "y ~ b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Misra1a": _SATURATION,
    "Misra1b": "y ~ b1*(1 - (1 + b2*x/2)^-2)",
    "Misra1c": "y ~ b1*(1 - (1 + 2*b2*x)^-0.5)",
    "Misra1d": "y ~ b1*b2*x/(1 + b2*x)",
    "Nelson": "log(y) ~ b1 - b2*x1*exp(-b3*x2)",
    "Rat42": "y ~ b1/(1 + exp(b2 - b3*x))",
    "Rat43": "y ~ b1/(1 + exp(b2 - b3*x))^(1/b4)",
    "Roszman1": "y ~ b1 - b2*x - arctan(b3/(x - b4))/pi",
    "Thurber": _CUBIC_RATIO,
}


def _polynomial(degree):
    return "y ~ B0 + " + " + ".join(f"B{k}*x^{k}" for k in range(1, degree + 1))


LINEAR = {
    "Filip": _polynomial(10),
    "Longley": "y ~ B0 + " + " + ".join(f"B{k}*x{k}" for k in range(1, 7)),
    "NoInt1": "y ~ B1*x",
    "NoInt2": "y ~ B1*x",
    "Norris": _polynomial(1),
    "Pontius": _polynomial(2),
    **{f"Wampler{k}": _polynomial(5) for k in range(1, 6)},
}


@dataclass(frozen=True)
class Certified:
    """One problem, with NIST's two starts if it is non-linear, and the certified answer."""

    formula: str
    data: pd.DataFrame
    starts: list[dict[str, float]]
    params: pd.Series
    bse: pd.Series

    def fit(self, start=None):
        """Fit by least squares, from the first (0) or second (1) start."""
        values = None if start is None else self.starts[start]
        return vc.fit(self.formula, self.data, method="ols", start=values)

    def plain_qr(self):
        """Solve a linear problem by one Householder factorisation."""
        if "x" in self.data:
            columns = [self.data["x"] ** int(name[1:]) for name in self.params.index]
        else:
            columns = [np.ones(len(self.data)), *self.data.drop(columns="y").to_numpy().T]
        q, r = np.linalg.qr(np.column_stack(columns))
        return pd.Series(np.linalg.solve(r, q.T @ self.data["y"].to_numpy()), self.params.index)


def read(folder, name):
    """Read a problem from the folder that holds ``linear/`` and ``nonlinear/``."""
    kind = "linear" if name in LINEAR else "nonlinear"
    lines = (folder / kind / f"{name}.dat").read_text().splitlines()
    header = max(k for k, line in enumerate(lines) if line.startswith("Data:"))
    points = [line.split() for line in lines[header + 1 :] if line.strip()]
    data = pd.DataFrame(np.array(points, float), columns=lines[header].split()[1:])
    rows = [re.fullmatch(r"\s*([bB]\d+)[\s=]+([-+.\dEe\s]+)", line) for line in lines[:header]]
    table = pd.DataFrame({row[1]: list(map(float, row[2].split())) for row in rows if row})
    *starts, params, bse = (row for _, row in table.iterrows())
    return Certified((LINEAR | NONLINEAR)[name], data, [s.to_dict() for s in starts], params, bse)


def read_anova(folder, name):
    """Return a set's readings by series, and its certified F."""
    lines = (folder / "anova" / f"{name}.dat").read_text().splitlines()
    certified = float(next(line for line in lines if line.startswith("Between")).split()[-1])
    return pd.DataFrame(np.loadtxt(lines[60:]), columns=["series", "y"]), certified


def digits(found, certified):
    """Return the fewest correct digits, up to 15. The error about a certified 0 is absolute."""
    errors = (found[certified.index] - certified).abs() / certified.abs().replace(0, 1)
    return float(-np.log10(np.clip(errors.fillna(1).max(), 1e-15, 1)))

"""Rudnyi's assessment of the Ba-Cu system, as Python functions with root finding inside.

The liquid has the interaction L = L0a + L0b·T. BaCu13 and BaCu form from the pure solids
with the Gibbs energies s113a and s11a. All are in J/mol of atoms; the pure phases are SGTE's.
"""

from math import log

import numpy as np
from scipy.optimize import brentq

import varcomp as vc

R = 8.31441
START = {"L0a": -5000.0, "L0b": 0.0, "s113a": -1000.0, "s11a": -2800.0}

# The coefficients of 1, T, T ln T, T², T³, T⁷, 1/T and 1/T⁹: below and above the melting point.
_MELTING = {"Ba": 1000.0, "Cu": 1357.77}
_SOLID = {
    "Ba": [
        (-17685.226, 233.78606, -42.889, -0.0018314, -9.5e-11, 0, 705880, 0),
        (-64873.614, 608.188389, -94.2824199, 0.019504772, -1.051353e-6, 0, 8220192, 0),
    ],
    "Cu": [
        (-7770.458, 130.485235, -24.112392, -0.00265684, 1.29223e-7, 0, 52478, 0),
        (-13542.026, 183.803828, -31.38, 0, 0, 0, 0, 3.642e29),
    ],
}
_LIQUID = {
    "Ba": [
        (-9738.988, 229.540143, -43.4961089, -0.002346416, 9.91223e-7, 0, 723016, 0),
        (-7381.093, 235.49642, -45.103, 0.002154, 2.7e-11, 0, -365, 0),
    ],
    "Cu": [
        (5194.277, 120.973331, -24.112392, -0.00265684, 1.29223e-7, -5.849e-21, 52478, 0),
        (-46.545, 173.881484, -31.38, 0, 0, 0, 0, 0),
    ],
}
_FUSION = {element: np.subtract(_LIQUID[element], _SOLID[element]).tolist() for element in _SOLID}
_COPPER_FRACTION = {"Ba": 0.0, "BaCu": 0.5, "BaCu13": 0.92857, "Cu": 1.0}


def _fusion(element, t):
    a, b, c, d, e, f, g, h = _FUSION[element][t > _MELTING[element]]
    return a + b * t + c * t * log(t) + d * t**2 + e * t**3 + f * t**7 + g / t + h / t**9


def _liquidus(solid, x, l0a, l0b, s113a, s11a):
    """Return the temperature at which a solid meets the liquid of copper fraction x."""
    z, formation = _COPPER_FRACTION[solid], {"BaCu": s11a, "BaCu13": s113a}.get(solid, 0.0)

    def excess(t):
        interaction = l0a + l0b * t
        barium = _fusion("Ba", t) + R * t * log(1 - x) + interaction * x**2
        copper = _fusion("Cu", t) + R * t * log(x) + interaction * (1 - x) ** 2
        return (1 - z) * barium + z * copper - formation

    return brentq(excess, 100, 2000, xtol=1e-12)


def _liquidus_model(solid):
    def temperature(xCu, L0a, L0b, s113a, s11a):
        return np.array([_liquidus(solid, x, L0a, L0b, s113a, s11a) for x in xCu.tolist()])

    return temperature


def _invariant_model(first, second, low, high):
    def temperature(L0a, L0b, s113a, s11a):
        theta = (L0a, L0b, s113a, s11a)

        def gap(x):
            return _liquidus(first, x, *theta) - _liquidus(second, x, *theta)

        return _liquidus(first, brentq(gap, low, high, xtol=1e-14), *theta)

    return temperature


FUNCTIONS = {
    "HBaCu": lambda s11a: s11a,
    "HBa": lambda xCu, L0a: L0a * xCu**2,
    "HCu": lambda xCu, L0a: L0a * (1 - xCu) ** 2,
    **{f"{solid}_L": _liquidus_model(solid) for solid in _COPPER_FRACTION},
    "Ba_L_BaCu": _invariant_model("Ba", "BaCu", 0.02, 0.5),
    "BaCu_L_BaCu13": _invariant_model("BaCu", "BaCu13", 0.3, 0.7),
    "BaCu13_L_Cu": _invariant_model("BaCu13", "Cu", 0.5, 0.92),
}


def fit(data, functions=FUNCTIONS, **arguments):
    """Fit a table with the columns ``series, equation, xCu, value``; by default, by ML."""
    model = {name: vc.Equation(function, y="value") for name, function in functions.items()}
    return vc.fit(
        model, data, **{"equation": "equation", "start": START, "method": "ml"} | arguments
    )

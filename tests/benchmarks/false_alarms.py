"""How often the notes lack_of_fit and conflict appear, on simulated data.

Run as ``python tests/benchmarks/false_alarms.py [FITS [NOTE]]``. Each row gives the share of fits
with the note for 3, 6, 12 and 30 series (of each kind), and then for all. The row "wrong" should
have the note, and the others should not.
"""

import sys

import numpy as np
import pandas as pd

import varcomp as vc

COUNTS = (3, 6, 12, 30)
DESIGNS = {
    "equal": {},
    "unequal": {"inequality": 1.2},
    "no systematic error": {"systematic": 0.0},
    "own curvature": {"bend": 1.0},
    "own curvature, same range": {"bend": 1.0, "width": 1.0},
    "unequal, own curvature": {"inequality": 1.2, "bend": 1.0},
    "unequal, 1 to 4 points": {"inequality": 1.2, "points": (1, 4)},
    "errors grow 20 times along x": {"growth": 3.0},
    "slips": {"slips": 0.05},
}


def simulated(
    random,
    count,
    *,
    inequality=0.0,
    bend=0.0,
    width=None,
    systematic=1.0,
    points=(3, 15),
    growth=0.0,
    slips=0.0,
):
    """Return series about the line y = 1 + 2x, for x from 0 to 1.

    Each series' errors are scaled by a log-normal factor with the deviation `inequality`. A share
    `slips` of the points has 20 times the scatter.
    """
    sizes = random.integers(*points, count, endpoint=True)
    sizes[0] = points[1]
    owner = np.repeat(np.arange(count), sizes)
    widths = random.uniform(0.15, 0.8, count) if width is None else np.full(count, width)
    within = random.uniform(-0.5, 0.5, len(owner)) * widths[owner]
    x = random.uniform(widths / 2, 1 - widths / 2)[owner] + within
    shift, tilt, curvature = random.normal(size=(3, count))[:, owner]
    errors = systematic * (3 * shift + 6 * tilt * within) + bend * 60 * curvature * within**2
    errors += random.normal(size=len(x)) * np.where(random.random(len(x)) < slips, 20, 1)
    errors *= 0.01 * np.exp(inequality * random.normal(size=count)[owner] + growth * (x - 0.5))
    return pd.DataFrame({"series": owner, "x": x, "y": 1 + 2 * x + errors})


def one_equation(random, count, wrong=0.0, **design):
    """Return a line, and data that bends away from it by `wrong`."""
    data = simulated(random, count, **design)
    return "y ~ a + b*x", data.assign(y=data["y"] + wrong * data["x"] ** 2)


def two_kinds(random, count, wrong=0.0, **design):
    """Return two kinds of measurement of one line, of which the second is off by `wrong`."""
    first, second = (simulated(random, count, **design) for _ in range(2))
    second = second.assign(series=second["series"] + count, h=100 * (second["y"] + wrong))
    data = pd.concat([first.assign(equation="direct"), second.assign(equation="heat")])
    return {"direct": "y ~ a + b*x", "heat": "h ~ 100*(a + b*x)"}, data


PROBLEMS = {"lack_of_fit": (one_equation, 1.0), "conflict": (two_kinds, 0.2)}


def share_with(code, count, fits, robust=False, **design):
    """Return the share of so many fits that have the note."""
    random, problem = np.random.default_rng(count), PROBLEMS[code][0]
    results = (vc.fit(*problem(random, count, **design), robust=robust) for _ in range(fits))
    return np.mean([any(note.code == code for note in result.notes) for result in results])


def main(fits="100", *codes):
    for code in codes or PROBLEMS:
        for robust in (False, True):
            repeats = int(fits) // (4 if robust else 1)
            print(f"{code}, {'robust' if robust else 'default'} fit, {repeats} fits in each cell")
            for name, design in (DESIGNS | {"wrong": {"wrong": PROBLEMS[code][1]}}).items():
                shares = [share_with(code, n, repeats, robust, **design) for n in COUNTS]
                row = (f"{share:6.1%}" for share in (*shares, np.mean(shares)))
                print(f"  {name:30}", *row, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

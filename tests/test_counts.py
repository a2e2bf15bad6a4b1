"""A count may be written as 1e3, and is refused in the same words, wherever one is taken."""

import pytest

import varcomp as vc
from tests.analysis.problems import SIX
from tests.oracles import simulated

TRUTH = {"params": {"a": 1}, "sigma_r": 1, "seed": 1}
X, Y = [1, 1, 2, 3, 4, 5], [1.0, 1.2, 4.1, 8.8, 16.3, 25.0]


def line(**changes):
    return vc.fit("y ~ a + b*x", simulated(1, SIX), **changes)


def summary(n):
    return {"mean": 1, "sd": 1, "n": n}


USES = {
    "bootstrap": (20, lambda n: vc.bootstrap(line(), n, seed=1)),
    "seed": (10, lambda n: vc.bootstrap(line(), 5, seed=n)),
    "n_jobs": (1, lambda n: vc.jackknife(line(), n_jobs=n)),
    "lr_test": (20, lambda n: vc.lr_test(line(hypothesis=vc.Hypothesis(tilt=0)), line(), n, 1)),
    "n_series": (3, lambda n: vc.simulate("y ~ a", n_series=n, n_points=2, **TRUTH)),
    "n_points": (3, lambda n: vc.simulate("y ~ a", n_series=2, n_points=n, **TRUTH)),
    "propagate": (1000, lambda n: vc.propagate("x", {"x": (1, 1)}, "monte-carlo", n=n, seed=1)),
    "degree": (2, lambda n: vc.classical.lack_of_fit(X, Y, degree=n)),
    "samples": (10, lambda n: vc.classical.se_of_mean(1, 1, samples=n)),
    "summary": (10, lambda n: vc.classical.compare_series(summary(n), summary(5))),
}


@pytest.mark.parametrize(("count", "use"), USES.values(), ids=USES)
def test_a_count_is_taken_alike_in_python(count, use):
    assert str(use(float(count))) == str(use(count))
    for wrong in (count + 0.5, str(count), True, float("inf"), float("nan")):
        with pytest.raises(vc.VarcompError, match="must be a whole number of at least"):
            use(wrong)


@pytest.mark.parametrize(
    "command",
    [
        "propagate x x=1+-1 --method monte-carlo --seed 1 --n {}000",
        "bootstrap data.csv --model line --seed 1 --n {}0",
        "simulate --model y~a --params a=1 --sigma-r 1 --seed 1 --n-series {} --n-points 2",
        "replicates --summary 1 1 5 --summary 2 1 {}0",
    ],
    ids=lambda command: command.split()[0],
)
def test_a_count_is_taken_alike_on_the_command_line(cli, command):
    simulated(1, SIX).to_csv("data.csv", index=False)
    zeros = len(command) - len(command.rstrip("0"))
    plain = cli(*command.format(2).split())
    assert plain.exit_code == 0
    assert cli(*command.rstrip("0").format(f"2e{zeros}").split()).stdout == plain.stdout
    assert "'2.5' is not a whole number" in cli(*command.rstrip("0").format(2.5).split()).output

"""The result as an object, as JSON, and on the command line."""

import json
import pickle

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.fitting.helpers import LINE, assert_same_fit

TABLES = ["params", "bse", "variances", "deviates", "fittedvalues", "resid", "whitened_resid"]


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_tables_have_the_promised_labels(data):
    result = vc.fit("y ~ slope*x + a", data)
    assert list(result.params.index) == list(result.cov_params().columns) == ["slope", "a"]
    assert list(result.variances) == [
        "sigma_r",
        "sqrt_gamma_a",
        "sqrt_gamma_b",
        "sigma_a",
        "sigma_b",
    ]
    assert list(result.deviates) == ["n", "shift", "tilt", "tilt_scaled", "scatter"]
    assert list(result.conf_int()) == ["lower", "upper"]


def test_history_ends_at_the_likelihood_and_never_falls_under_ml(ethanol):
    result = ethanol.refit(method="ml")
    assert len(result.history) > 1
    assert result.history[-1] == result.llf
    assert pd.Series(result.history).diff().min() > -1e-8


def test_nothing_that_a_user_holds_can_change_a_result(data):
    start, shift = {"a": 1.0}, {"S01": "own"}
    result = vc.fit(LINE, data, start=start, hypothesis=vc.Hypothesis(shift=shift))
    reference = pickle.loads(pickle.dumps(result))
    data.loc[:, ["x", "y"]] = 0.0
    start["c"], shift["S02"] = 1, 0
    for name in [*TABLES, "llf", "converged", "notes", "novelty"]:
        with pytest.raises(AttributeError):
            setattr(result, name, 0)
    for table in [*(getattr(result, name) for name in TABLES), result.cov_params()]:
        table.iloc[:] = 0
        table.index.name = "scribbled"
    assert result.to_json() == result.refit().to_json() == reference.to_json()
    for name in TABLES:
        assert getattr(result, name).equals(getattr(reference, name))
        assert getattr(result, name).index.name != "scribbled"


@pytest.mark.parametrize("model", [LINE, vc.Equation(lambda x, a, b: a + b * x, y="y")])
@pytest.mark.parametrize("used", [False, True])
def test_a_result_survives_pickling(data, model, used):
    result = vc.fit(model, data, define={"k": "2*b"})
    if used:
        str(result.summary())
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_json() == result.to_json()
    assert copy.predict(data).equals(result.predict(data))
    assert_same_fit(copy.refit(method="ml"), result.refit(method="ml"))


def test_refit_changes_only_what_it_is_given(data):
    arguments = {"x": "1/x", "fixed": {"a": 2}, "exclude": ["S01"]}
    result = vc.fit(LINE, data, **arguments).refit(method="ml")
    assert result.to_json() == vc.fit(LINE, data, method="ml", **arguments).to_json()
    with pytest.raises(vc.VarcompError, match="method"):
        result.refit(metod="ml")


def test_json_holds_the_result(ethanol):
    found = strict(ethanol.to_json())
    head = {"format": 1, "method": "reml", "converged": True, "n_points": 468, "n_series": 42}
    assert found.items() >= (head | {"llf": ethanol.llf}).items()
    parameters = pd.DataFrame(found["parameters"]).T[["estimate", "se", "lower", "upper"]]
    assert_allclose(
        parameters, pd.concat([ethanol.params, ethanol.bse, ethanol.conf_int()], axis=1)
    )
    series = ethanol.deviates.join(ethanol.variances)
    for key in ("n", "sigma_r", "sqrt_gamma_a", "sqrt_gamma_b", "shift", "tilt"):
        assert {name: row[key] for name, row in found["series"].items()} == series[key].to_dict()
    assert found["notes"] == [{"code": n.code, "message": n.message} for n in ethanol.notes]


def test_the_summary_of_42_series_fits_a_screen_with_its_health_first(ethanol):
    lines = str(ethanol.summary()).splitlines()
    assert "converged" in lines[0]
    assert len(lines) <= 30
    assert max(map(len, lines)) <= 100
    assert "<table" in ethanol.summary()._repr_html_()


@pytest.fixture
def run(cli, data):
    def fit(*flags, model=LINE, table=data):
        table.to_csv("points.csv", index=False)
        return cli("fit", "points.csv", "--model", model, *flags)

    return fit


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ([], {}),
        (["--method", "ml", "--x", "1/x"], {"method": "ml", "x": "1/x"}),
        (["--start", "a=1", "b=2", "--bounds", "b=1:"], {"bounds": {"b": (1, None)}}),
        (["--fixed", "a=2", "b=0.5"], {"fixed": {"a": 2, "b": 0.5}}),
        (["--sigma", "x/5", "--method", "wls"], {"sigma": "x/5", "method": "wls"}),
        (["--subset", "x > 3", "--exclude", "S02"], {"subset": "x > 3", "exclude": ["S02"]}),
        (["--define", "b=2*c"], {"define": {"b": "2*c"}}),
        (
            ["--scatter", "own", "--shift", "2", "--tilt", "0", "--share", "sd"],
            {"hypothesis": vc.Hypothesis("own", 2, 0, "sd")},
        ),
    ],
)
def test_flags_give_what_python_gives(run, data, flags, arguments):
    outcome, expected = run(*flags, "--json"), vc.fit(LINE, data, **arguments)
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    found = strict(outcome.stdout)
    assert found["llf"] == pytest.approx(expected.llf, abs=1e-6)
    estimates = {name: row["estimate"] for name, row in found["parameters"].items()}
    assert estimates == pytest.approx(expected.params.to_dict(), rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "change", "code"),
    [
        (["--bounds", "b=1:"], {}, "at_bound"),
        ([], {"series": "one"}, "not_estimable"),
        ([], {"y": 3}, "not_estimable"),
        ([], {"y": lambda table: table["y"].where(table.index != 3)}, "dropped_rows"),
        (["--scatter", "10"], {}, "boundary"),
    ],
)
def test_a_doubtful_state_is_printed_before_the_numbers(run, data, flags, change, code):
    outcome = run(*flags, table=data.assign(**change))
    assert outcome.exit_code == 0
    assert outcome.stdout.index(f"[{code}]") < outcome.stdout.index("Estimate ")
    assert "nan" not in outcome.stdout.lower().split()


def test_an_unbounded_likelihood_ends_with_status_1(run, data):
    data.loc[data["series"] == "S02", "y"] = 4.1
    text, as_json = (run("--scatter", "own", *more, model="y ~ a") for more in ([], ["--json"]))
    assert text.exit_code == as_json.exit_code == 1
    assert "not converge" in text.stdout.splitlines()[0].lower()
    assert "S02" in text.stdout
    assert strict(as_json.stdout)["converged"] is False


@pytest.mark.parametrize(
    ("model", "flags", "message"),
    [
        ("y ~ a*b*x + c", [], "a and b"),
        ("yy ~ a + b*x", [], "Did you mean 'y'"),
        ("log(y - 3) ~ a + b*x", [], "row"),
        ("y ~ a*x.real", [], "x.real"),
        (LINE, ["--sigma", "x - 5"], "row"),
        (LINE, ["--start", "a=one"], "one"),
        (LINE, ["--shift", "-1"], "shift"),
        (LINE, ["--hypothesis", "hypothesis.csv"], "Did you mean 'S02'"),
    ],
)
def test_bad_input_ends_with_status_2_and_a_message(run, tmp_path, model, flags, message):
    (tmp_path / "hypothesis.csv").write_text("series,scatter,shift,tilt\nS002,#,%,#\n")
    outcome = run(*flags, model=model)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr

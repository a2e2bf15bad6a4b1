"""A saved answer says what the answer said, without its data and without running anything."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import LINE, lines
from tests.stored.make_saved import FOLDER, replies

AT = {"x": [30, 60]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.json"


def refuse(word):
    pytest.fail(f"{word} is not strict JSON")


def as_first_released(result, path):
    """Write the JSON result with the keys that it had before it described its curve."""
    content = json.loads(result.to_json())
    path.write_text(json.dumps({key: part for key, part in content.items() if key != "curve"}))
    return path


def test_what_is_loaded_says_the_same_and_can_be_saved_again(answer, pressures, path):
    answer.save(path)
    text, loaded = path.read_text(), vc.load(path)
    json.loads(text, parse_constant=refuse)
    assert not [value for value in pressures["p / kPa"] if f"{value:.6f}"[:-1] in text]
    for (name, now), then in zip(replies(loaded).items(), replies(answer).values(), strict=True):
        assert_allclose(now, then, rtol=1e-9, err_msg=name)
    assert (loaded.formula("latex"), loaded.notes) == (answer.formula("latex"), answer.notes)
    assert loaded.table({"T": [299]}, unit="Pa")["extrapolated"].all()
    assert loaded.formula() in loaded.summary()
    loaded.save(path)
    assert path.read_text() == text


@pytest.mark.parametrize("name", ["fit", "evaluate"])
def test_a_frozen_answer_says_what_it_said(name):
    said = json.loads((FOLDER / "replies.json").read_text())[name]
    loaded = vc.load(FOLDER / f"simulated_{name}.json")
    assert loaded.formula() == said["formula"]
    for key, now in replies(loaded).items():
        assert_allclose(now, said[key], rtol=1e-7, err_msg=key)


@pytest.mark.parametrize("options", [{"robust": True}, {"method": "ml", "sigma": "u"}])
def test_definitions_families_and_several_equations_are_kept(options, path):
    data = lines().assign(kind=["one"] * 24 + ["two"] * 24, lot=list("pq") * 24, u=[1, 2, 3] * 16)
    model = {"one": "y ~ a[lot] + line", "two": "log(y) ~ log(a['p'] + line + c)"}
    options |= {"define": {"line": "b*x/R"}, "fixed": {"c": 2}, "start": {"a": 100, "b": 8}}
    result = vc.fit(model, data, equation="kind", x="x", **options)
    result.save(path)
    for band in ("curve", "new_series"):
        assert_allclose(vc.load(path).predict(data, band), result.predict(data, band), rtol=1e-10)


def test_a_python_function_is_given_again_and_must_be_the_same(path):
    def line(x, a=1, b=1):
        return a + b * x

    result = vc.fit(vc.Equation(line, y="y"), lines())
    result.save(path)
    assert "return" not in path.read_text()
    assert_allclose(vc.load(path, line).table(AT).astype(float), result.table(AT).astype(float))
    for function, message in [
        (None, r"Python function line\(x, a, b\).*vc.load\(path, function\)"),
        (lambda x, a, c: a + c * x, "this function takes x, a and c"),
        (lambda x, a, b: a + 1.01 * b * x, "not the same model"),
    ]:
        with pytest.raises(vc.VarcompError, match=message):
            vc.load(path, function)


def test_a_json_result_opens_and_says_what_it_lacks(path):
    result = vc.fit("log(y) ~ a + b*x", lines())
    loaded = vc.load(as_first_released(result, path))
    assert_allclose(loaded.conf_int(), result.conf_int())
    assert_allclose(loaded.predict(AT).iloc[:, :2], result.predict(AT).iloc[:, :2])
    assert_allclose(loaded.table(AT)["value"], result.table(AT)["value"])
    assert_allclose(loaded.table(AT)["U"], result.table(AT)["U"], rtol=0.2)
    assert_allclose(loaded.solve(y=150, x=(0, 99))[:2], result.solve(y=150)[:2], rtol=1e-5)
    assert {"no_range", "approximate_band"} <= {note.code for note in loaded.notes}
    path.write_text(result.to_json())
    assert vc.load(path).table({"x": [1e3]})["extrapolated"].all()


@pytest.mark.filterwarnings("ignore:missing_definition")
@pytest.mark.parametrize(("right", "definition"), [("a + z", "b*x"), ("a + b*z", "x/10")])
def test_a_definition_that_a_json_result_lacks_is_named(right, definition, path):
    result = vc.fit(f"y ~ {right}", lines(), define={"z": definition})
    as_first_released(result, path)
    with pytest.raises(vc.VarcompError, match=r"definition of z|'z', and the file lacks a def"):
        vc.load(path).predict(AT)
    found = vc.load(path, define={"z": definition}).predict(AT)
    assert_allclose(found.iloc[:, :2], result.predict(AT).iloc[:, :2])


def test_the_json_result_of_the_first_release_opens():
    file = Path(FOLDER).with_name("result.json")
    content = json.loads(file.read_text())
    with pytest.warns(UserWarning, match="lacks the definition of line"):
        loaded = vc.load(file)
    assert loaded.params.to_dict() == {k: v["estimate"] for k, v in content["parameters"].items()}
    assert_allclose(loaded.cov_params(), content["covariance"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a + b*x", "a + b*x + __import__('os').getpid()", "__import__|not allowed|formula"),
        ("a + b*x", "a - b*x", "not the same model"),
        ('"format": 2', '"format": 4', "needs a newer varcomp"),
        ('"covariance_root"', '"root"', "damaged: it lacks 'covariance_root'"),
        ('"a": ', '"a": 1', "damaged"),
        ("{", "", "not a saved answer"),
    ],
)
def test_a_changed_file_is_refused(path, old, new, message):
    vc.fit(LINE, lines(3, 5)).save(path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(vc.VarcompError, match=message):
        vc.load(path)


def test_a_saved_answer_is_never_written_over_the_data_and_has_none_to_plot(path):
    lines(3, 5).to_csv(path, index=False)
    with pytest.raises(vc.VarcompError, match="it is an input"):
        vc.fit(LINE, path).save(path)
    loaded = vc.load(FOLDER / "simulated_fit.json")
    assert np.isfinite(loaded.bse).all()
    with pytest.raises(vc.VarcompError, match="no data to show"):
        vc.plots.deviations(loaded)


@pytest.mark.parametrize(
    "edit",
    [
        lambda numbers: numbers.update(draws=numbers["draws"][:50]),
        lambda numbers: numbers.update(draws=numbers["draws"][:1]),
        lambda numbers: numbers.update(draws=[row[1:] for row in numbers["draws"]]),
        lambda numbers: numbers["draws"][3].__setitem__(0, None),
        lambda numbers: numbers["kinds"][""]["new_errors"].pop(),
        lambda numbers: numbers["kinds"].clear(),
    ],
)
def test_damaged_draws_are_refused_even_without_a_checksum(path, edit):
    content = json.loads((FOLDER / "simulated_evaluate.json").read_text())
    edit(content["uncertainty"])
    path.write_text(json.dumps(content))
    with pytest.raises(vc.VarcompError, match="is damaged"):
        vc.load(path)


def test_a_changed_number_is_noticed_but_another_layout_is_not(path):
    result = vc.fit(LINE, lines(3, 5))
    result.save(path)
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content, indent=1).replace('"widening": 1.0', '"widening": 1'))
    assert vc.load(path).conf_int().equals(result.conf_int())
    content["uncertainty"]["covariance_root"][0][0] *= 0.5
    path.write_text(json.dumps(content))
    with pytest.raises(vc.VarcompError, match="is damaged: the numbers"):
        vc.load(path)

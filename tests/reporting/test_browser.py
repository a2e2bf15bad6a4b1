"""The report in a real browser. Every page must also keep its console and the network silent."""

import csv
import io
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import varcomp as vc
from tests.plots.examples import AWKWARD_NAMES, LINE, lines
from varcomp.reporting.findings import Findings

playwright = pytest.importorskip("playwright.sync_api")

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
_QUIET += ["--disable-component-update", "--no-first-run"]
_TICKS = """axis => [...document.querySelectorAll(`.plot text.${axis}`)].map(
    tick => [Number(tick.textContent.replace("−", "-")), Number(tick.getAttribute(axis))])"""


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
    if found is None:
        pytest.skip("Chromium is not on PATH.")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found, args=_QUIET)


@pytest.fixture
def visit(browser):
    complaints, requests, contexts = [], [], []

    def opened(path, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(20_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: requests.extend({sent.url} - {path.as_uri()}))
        page.goto(path.as_uri())
        return page

    yield opened
    for context in contexts:
        context.close()
    assert (complaints, requests) == ([], [])


@pytest.fixture
def page(visit, evaluated):
    return visit(evaluated[1])


@pytest.fixture
def show(visit, tmp_path, without_figures):
    def shown(answer, **questions):
        vc.report(answer, tmp_path / "report.html", **questions)
        return visit(tmp_path / "report.html")

    return shown


def ticks(page, axis):
    return np.array(page.evaluate(_TICKS, axis)).T


def pixels(page, x, y):
    """Find a place on the screen as a reader would, by the numbers on the axes."""
    page.locator(".plot").scroll_into_view_if_needed()
    box = page.locator(".plot").bounding_box()
    return [
        box[axis] + np.polyval(np.polyfit(*ticks(page, axis), 1), value)
        for axis, value in (("x", x), ("y", y))
    ]


def curve_without(page):
    path = page.locator(".plot .without").first.get_attribute("d")
    drawn = np.array(re.findall(r"[ML](\S+) ([^ML]+)", path), float).T
    return map(np.polyval, (np.polyfit(*ticks(page, axis)[::-1], 1) for axis in "xy"), drawn)


def deviations(answer, papers):
    return 100 * (papers["p / kPa"] / answer.table(papers[["T / K"]])["value"] - 1)


def column(page, number, table="sources"):
    cells = page.locator(f".{table} tbody tr:visible td:nth-child({number})")
    return cells.all_text_contents()


def typed(page, *values):
    """Return the value and U on each line that the box gives."""
    for box, value in zip(page.locator(".typed input").all(), values, strict=True):
        box.fill(str(value))
    text = page.locator(".typed output").inner_text().replace("−", "-")
    return np.array(re.findall(r"= (\S+?)[ ,].*?U = (\S+?)[ ,]", text), float), text


def assert_as_in_table(found, table):
    # A twentieth of U for the grid, and as much for rounding U to two digits.
    assert_allclose((found - table[["value", "U"]]).div(table["U"], axis=0), 0, atol=0.1)


def test_pointing_tells_the_paper_the_row_the_values_and_the_deviation(page, evaluated, papers):
    deviation = deviations(evaluated[0], papers)
    page.get_by_role("button", name="Show all points").click()
    for index in (3, 42, 55):
        name, T, p = papers.loc[index, ["series", "T / K", "p / kPa"]]
        page.mouse.move(*pixels(page, T, deviation[index]))
        title, row, *values, _, last = page.locator(".tip").inner_text().splitlines()
        assert (title, row.split(",")[0]) == (f"{name} (paper {name})", f"Row {index + 2}")
        assert values == [f"T = {T:g} K", f"p = {p:.10g} kPa"]
        assert float(last.split()[1].replace("−", "-")) == pytest.approx(deviation[index], rel=0.01)
    page.mouse.move(*pixels(page, 300, 9))
    assert page.locator(".tip").is_hidden()


def test_the_plot_zooms_and_can_hold_what_is_off_the_scale(page):
    usual = ticks(page, "y")[0]
    page.get_by_role("button", name="Show all points").click()
    assert usual.max() < 10 <= ticks(page, "y")[0].max()
    page.mouse.move(*pixels(page, 310, 1))
    page.mouse.down()
    page.mouse.move(*pixels(page, 320, -1))
    page.mouse.up()
    across, upwards = ticks(page, "x")[0], ticks(page, "y")[0]
    assert_allclose([*across[[0, -1]], *upwards[[0, -1]]], [310, 320, -1, 1], atol=1.01)
    page.get_by_role("button", name="Reset").click()
    assert ticks(page, "y")[0].tolist() == usual.tolist()


def test_a_paper_chosen_in_the_plot_or_a_table_is_marked_in_both(page, evaluated, papers):
    answer, picture = evaluated[0], "document.querySelector('.plot canvas').toDataURL()"
    page.get_by_role("button", name="Show all points").click()
    before = page.evaluate(picture)
    page.mouse.click(*pixels(page, papers["T / K"][42], deviations(answer, papers)[42]))
    assert page.locator(".sources .chosen td").first.text_content() == "F"
    assert answer.sources()["reason"]["F"] in page.locator(".card").inner_text()
    with_f = page.evaluate(picture)
    page.locator(".sources tr", has_text="paper G").click()
    assert page.locator(".key [aria-pressed=true]").all_text_contents() == ["G"]
    assert set(page.locator("tr.chosen td:first-child").all_text_contents()) == {"G"}
    assert len({before, with_f, page.evaluate(picture)}) == 3


def test_the_curve_without_a_series_is_that_of_a_fit_without_it(show):
    result = vc.fit(LINE, lines())
    name = result.sources()["bias"].abs().idxmax()
    page = show(result)
    page.locator(".sources button", has_text=name).click()
    x, y = curve_without(page)
    without, full = (each.table({"x": x})["value"] for each in (result.refit(exclude=name), result))
    assert np.abs(y).max() > 1
    assert_allclose(y, 100 * (without / full - 1), atol=0.03)


def test_the_curve_without_a_paper_is_an_evaluations_influence(page, evaluated):
    page.locator(".influence tbody button").first.click()
    name = page.locator(".card b").text_content()
    T, drawn = curve_without(page)
    without = evaluated[0].influence({"T": T}).set_index("series")["value"][name].to_numpy()
    assert np.abs(drawn).max() > 0.02
    assert_allclose(drawn, 100 * (without / evaluated[0].table({"T": T})["value"] - 1), atol=0.004)


def test_the_sources_sort_filter_copy_and_download(visit, evaluated):
    answer, path = evaluated
    page = visit(path, permissions=["clipboard-read", "clipboard-write"])
    sources, by_bias = (
        page.locator(".sources"),
        list(answer.sources()["bias"].round(2).sort_values()),
    )
    for expected in (by_bias, by_bias[::-1]):
        sources.get_by_role("button", name="Bias").click()
        assert_allclose(np.array(column(page, 5), float), expected, atol=0.011)
    assert sources.locator("tr").last.inner_text().startswith("All series")
    sources.get_by_role("searchbox").fill("PAPER g")
    assert column(page, 1) == ["G"]
    with page.expect_download() as download:
        sources.get_by_role("button", name="Download CSV").click()
    table = pd.read_csv(download.value.path())
    assert table[["Series", "Points"]].to_numpy().tolist() == [["G", 8], ["All series", 64]]
    page.get_by_role("button", name="Copy as Excel").click()
    page.get_by_role("button", name="Copied").wait_for()
    assert page.evaluate("navigator.clipboard.readText()") == answer.formula("excel")


def test_a_typed_value_is_the_tables(page, evaluated):
    places = [298.15, *np.random.default_rng(0).uniform(270, 390, 8).round(3)]
    found, texts = zip(*(typed(page, T) for T in places), strict=True)
    table = evaluated[0].table({"T": places})
    assert_as_in_table(np.vstack(found), table)
    assert ["extrapolated" in text for text in texts] == table["extrapolated"].tolist()
    assert typed(page, "298,15")[1] == texts[0]
    assert "too far outside" in typed(page, 5000)[1]
    assert "Type a number" in typed(page, "warm")[1]


def test_a_value_is_typed_in_two_variables_across_a_jump_and_in_another_unit(show):
    data = lines(6, 12).assign(z=np.arange(72) % 5).eval("y = y * exp(z / 3) + 40 * (x > 50)")
    model = "y ~ (a + b*x)*exp(c*z) + d*(x > 50)"
    result = vc.fit(model, data.rename(columns={"y": "y / kPa"}), x="x", start={"c": 0.3})
    page, at = show(result, unit="bar"), pd.DataFrame({"x": [33.3, 49.9, 50.1], "z": [0.4, 3.7, 2]})
    found = np.vstack([typed(page, *row)[0] for row in at.to_numpy()])
    assert_as_in_table(found, result.table(at, unit="bar"))
    page.get_by_role("combobox").select_option(index=1)
    assert ticks(page, "x")[0].max() == 4


def test_the_keyboard_reaches_points_and_series(page, papers):
    page.locator(".plot").focus()
    page.keyboard.press("ArrowLeft")
    assert f"T = {papers['T / K'].max():g} K" in page.locator(".tip").inner_text()
    for key in ("Enter", "ArrowUp", "ArrowRight", "+"):
        page.keyboard.press(key)
    assert page.locator(".tip").inner_text().splitlines()[:2] == ["G (paper G)", "Row 51"]
    page.keyboard.press("Escape")
    assert page.locator("tr.chosen").count() == 0
    page.locator(".sources tbody button").nth(1).press("Enter")
    assert page.locator(".card").inner_text().startswith("B (paper B)")


def test_a_narrow_screen_holds_the_page_and_a_finger_chooses(visit, evaluated, papers):
    page = visit(evaluated[1], viewport={"width": 360, "height": 700}, has_touch=True)
    page.get_by_role("button", name="Show all points").tap()
    page.touchscreen.tap(*pixels(page, papers["T / K"][42], deviations(evaluated[0], papers)[42]))
    assert page.locator(".tip").inner_text().startswith("F (paper F)")
    assert page.locator(".card").inner_text().startswith("F (paper F)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_without_scripts_and_in_print_it_is_the_whole_report(visit, page, evaluated):
    plain = visit(evaluated[1], java_script_enabled=False)
    page.locator(".sources").get_by_role("searchbox").fill("paper G")
    assert page.locator(".deviations figure:visible").count() == 0
    page.emulate_media(media="print")
    assert page.locator("body").inner_text().split() == plain.locator("body").inner_text().split()
    assert plain.locator(".deviations figure:visible").count() == 2
    assert all(
        reason in plain.locator("body").inner_text() for reason in evaluated[0].sources()["reason"]
    )


def test_users_text_stays_text_in_the_script_and_in_downloads(show):
    names = [*AWKWARD_NAMES, "</script><img src=x onerror=alert(1)>", "<!--<script>", "=1+1"]
    data = lines(len(names), 4)
    data = data.assign(series=np.repeat(names, 4)).rename(columns={"y": "<b>y</script>"})
    page = show(vc.fit("`<b>y</script>` ~ a + b*x", data))
    page.locator(".plot").focus()
    for name in names:
        page.keyboard.press("ArrowDown")
        assert page.locator(".tip div").first.text_content() == name
    assert "<b>y</script> = " in page.locator(".tip").inner_text()
    with page.expect_download() as download:
        page.locator(".sources").get_by_role("button", name="Download CSV").click()
    rows = csv.reader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig")))
    assert [row[0] for row in rows][1:-1] == [*names[:-1], "'=1+1"]


def test_a_constant_has_its_series_side_by_side(show):
    data = lines(4, 3)
    page = show(vc.fit("y ~ a", data))
    assert page.locator(".plot text.x").all_text_contents() == list(data["series"].unique())
    page.locator(".plot").press("ArrowRight")
    assert f"y = {data['y'][0]:.12g}" in page.locator(".tip").inner_text()


def test_each_of_twenty_thousand_points_can_be_reached(show):
    data = lines(20, 1000)
    page = show(vc.fit(LINE, data))
    assert page.evaluate("DATA.equations[0].y.length") == 20_000
    page.locator(".plot").press("ArrowLeft")
    assert f"Row {data['x'].idxmax()}" in page.locator(".tip").inner_text()


def test_a_system_gives_every_property_and_turns_to_that_of_a_chosen_series(
    show, reaction, monkeypatch
):
    monkeypatch.setattr(Findings, "influence", lambda *_: None)  # it would take six evaluations
    page, table = show(reaction), reaction.table({"T": [311.1]})
    found, text = typed(page, 311.1)
    assert [line.split()[0] for line in text.splitlines()] == list(table["property"])
    assert_as_in_table(found, table)
    page.locator(".sources button", has_text="paper 6").click()
    assert "Deviation in dH / %" in page.locator(".plot text").all_text_contents()

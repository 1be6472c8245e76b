"""The figures, judged by what they hold and by where their text falls."""

import io
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.text import Text
from PIL import Image

from spa_cli.analyses.result import Result
from spa_cli.api import Assessment
from spa_cli.output.figures import DRAWERS, draw_figures
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.run_directory import FOLDERS, RunDirectory
from spa_cli.output.tables import result_files

pytestmark = pytest.mark.filterwarnings("error")

CONFIGS = Path(__file__).parents[1] / "configs"
HOSTILE = ["$x_$", "=1+1", "_a", "<b>", "a/b", "鱈の調査", "Треска", "a very long name " * 3 + "A", "\\frac{"]
CONTEXT = Context("$x_$ <b> 鱈", {"catch": "t"}, "biomass", ("r", "K"), lambda name: None)
BY_AGE = replace(CONTEXT, size_name="ssb", key_quantities=("ssb", "fbar"))


def texts(sheet):
    """All that is written on it."""
    inside = [text for panel in sheet.panels for text in panel.axes.get_children() if isinstance(text, Text)]
    keys = [text for legend in sheet.figure.legends for text in legend.get_texts()]
    return [text for text in (*sheet.figure.texts, *inside, *keys) if text.get_text()]


def words(sheet):
    return [text.get_text().lstrip("\N{ZERO WIDTH SPACE}") for text in texts(sheet)]


def layout_faults(sheet):
    boxes = [(text.get_text(), Text.get_window_extent(text).padded(-1)) for text in texts(sheet)]
    page = sheet.figure.bbox
    clipped = [word for word, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))]
    return clipped + [(a[0], b[0]) for a, b in combinations(boxes, 2) if a[1].overlaps(b[1])]


def marks(sheet, label, panel=0):
    return next(line.get_xydata() for line in sheet.panels[panel].axes.lines if line.get_label() == label)


@pytest.fixture
def draw(monkeypatch):
    """`draw(folder, result)` gives the sheets by file name, once each has passed for a clean PNG."""
    seen, png = [], Sheet.png

    def checked(sheet):
        content = png(sheet)
        assert Image.open(io.BytesIO(content)).width >= 700
        assert layout_faults(sheet) == [], sheet.name
        seen.append(sheet)
        return content

    def draw(folder, result, context=CONTEXT, **siblings):
        seen.clear()
        files = draw_figures(folder, result, replace(context, sibling=siblings.get))
        assert all(re.fullmatch(r"[\w-]+\.png", name, re.ASCII) for name in files)
        return dict(zip((name.removesuffix(".png") for name in files), seen, strict=True))

    monkeypatch.setattr(Sheet, "png", checked)
    return draw


@pytest.fixture(scope="module")
def ling():
    return Assessment(CONFIGS / "pink-ling.yaml")


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("hostile"), np.random.default_rng(1)
    catch, biomass, years = 120 * np.sin(np.linspace(0.3, 3, 30)), [1000.0], np.arange(1990, 2020)
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - taken)
    names = HOSTILE + [f"survey {k}" for k in range(15 - len(HOSTILE))]
    parts = [pd.DataFrame({"year": years, "index": x, "value": biomass * rng.lognormal(0, 0.2, 30)}) for x in names]
    pd.concat(parts).to_csv(folder / "indices.csv", index=False)
    pd.DataFrame({"year": years, "catch": catch}).to_csv(folder / "catch.csv", index=False)
    config = {"data": {"catch": "catch.csv", "indices": "indices.csv"}, "model": {"type": "production"}}
    (folder / "stock.yaml").write_text(yaml.safe_dump(config))
    return Assessment(folder / "stock.yaml")


def test_every_folder_of_results_has_figures():
    assert set(DRAWERS) == set(FOLDERS) - {"report"}


def test_fifteen_series_with_hostile_names_stay_text(draw, hostile):
    fit = hostile.fit()
    sheets = draw("fit", fit)
    assert set(sheets) >= {"stock", "status", "kobe", "production", "data", "indices", "residuals", "regions"}
    for name in ("data", "indices", "residuals"):
        assert set(HOSTILE) - set(words(sheets[name])) == {HOSTILE[-2]}
        assert any(word.startswith("a very") and word.endswith("name A") for word in words(sheets[name]))
    biomass = fit["series"].query("quantity == 'biomass'")
    assert marks(sheets["stock"], "Estimate") == pytest.approx(biomass[["year", "estimate"]].to_numpy(float))
    assert {"Biomass (t)", CONTEXT.title, "2000"} <= set(words(sheets["stock"]))


def test_tables_read_back_give_the_same_files(ling, tmp_path):
    run, result = RunDirectory(tmp_path), ling.influence(scheme="catch", target=["MSY"], step=0.1)
    run.write("influence/catch", result_files(result), {"notes": []})
    fresh, stored = (draw_figures("influence/catch", x, CONTEXT) for x in (result, run.read("influence/catch")))
    assert list(fresh) == ["slopes.png", "curvature.png", "step.png", "curves.png", "displacement.png"]
    assert fresh == stored


def test_a_failed_fit_is_marked_and_its_absurd_values_are_survived(draw, ling):
    fit = ling.fit()
    wild = np.resize([np.nan, np.inf, 1e300, -1e40, 1e-300, 0, 1e25], len(fit["series"]))
    fit.tables["series"] = fit["series"].assign(estimate=wild, lower=np.nan, upper=np.nan)
    fit.tables["residuals"] = fit["residuals"].assign(fitted=np.inf, standardised=np.nan, sd=1e9)
    fit.summary["converged"] = False
    sheets = draw("fit", fit)
    assert all(sheet.title.endswith("(NOT CONVERGED)") for sheet in sheets.values())
    assert "No finite values" in words(sheets["residuals"])


def test_data_without_indices(draw, ling):
    result = ling.check()
    result.tables |= {name: result[name].iloc[:0] for name in ("indices", "contrast")}
    assert [len(sheet.panels) for sheet in draw("check", result).values()] == [1]


@pytest.mark.parametrize("by", ["observation", "index", "year"])
def test_the_largest_slope_is_named(draw, hostile, by):
    result = hostile.influence(target=["q[a/b]"], by=by)
    case = result["slopes"].loc[result["slopes"]["percent_slope"].abs().idxmax()]
    label = " ".join(str(case[key]) for key in ("index", "year") if pd.notna(case[key]))
    assert label in words(draw("influence/weight", result)["slopes"])


def test_slopes_by_age_are_bubbles_with_the_largest_named(draw):
    result = Assessment(CONFIGS / "cape-cod.yaml").influence(scheme="catch", target=["ssb"])
    sheet, size = draw("influence/catch", result, BY_AGE)["slopes-ssb"], result["slopes"]["percent_slope"].abs()
    areas = np.concatenate([bubbles.get_sizes() for bubbles in sheet.panels[0].axes.collections])
    assert np.sort(areas / areas.max()) == pytest.approx(np.sort(size / size.max()), abs=1e-5)
    assert "A, {year} age {age}".format(**result["slopes"].loc[size.idxmax()]) in sheet.note


def test_deletion(draw, ling):
    sheets = draw("influence/deletion", ling.influence(scheme="deletion", target=["MSY"]))
    assert set(sheets) == {"changes", "deletion-against-local", "distances"}


def test_a_failed_peel_is_drawn_apart_and_sets_no_limit(draw, ling):
    result = ling.retro(peels=2)
    result["series"].loc[result["series"]["peel"] == 2, ["estimate", "converged"]] = 1e12, False
    sheet = draw("retro", result, fit=ling.fit())["peels"]
    assert {"Peel 1", "Did not converge", "95% interval, all years"} <= set(words(sheet))
    assert "Peel 2" not in words(sheet)
    assert sheet.panels[0].axes.get_ylim()[1] < 1e4


def test_directions_and_factors_have_the_sign_of_their_table(draw, ling):
    result = ling.retro_influence(peels=2, scheme=["catch"])
    sheets, table = draw("retro/influence", result), result["slopes"]
    for name, column in (("directions", table["direction"]), ("factors", 100 * (table["factor"] - 1))):
        drawn = next(x.get_ydata() for x in sheets[f"{name}-biomass"].panels[0].axes.lines if x.get_marker() == "o")
        assert drawn == pytest.approx(column.to_numpy())
    reported = ling.check()["catch"]["catch"].to_numpy()
    assert marks(sheets["catch"], "Perturbed")[:, 1] == pytest.approx(reported * table["factor"].to_numpy())
    assert {"As fitted", "Catches"} <= set(words(sheets["explanations"]))
    assert [panel.title[:7] for panel in sheets["peels-biomass"].panels] == ["Before:", "Catches"]


def test_a_sample_shows_its_shares_and_the_other_methods(draw, ling):
    sample = ling.boot(replicates=40)
    sample.tables["quantiles"] = sample["quantiles"].query("quantity in ('r', 'K', 'B_Bmsy', 'H_Hmsy')")
    sheets = draw("boot", sample, fit=ling.fit())
    share = len(sample["draws"].query("B_Bmsy < 1 and H_Hmsy <= 1")) / sample["draws"]["r"].count()
    assert f"B < Bmsy, H ≤ Hmsy: {share:.1%}" in words(sheets["kobe"])
    assert marks(sheets["intervals"], "Bootstrap")[0, 0] == pytest.approx(sample["draws"]["r"].median())
    assert "Delta method" in words(sheets["intervals"])


def test_a_profile_alone_has_its_cut_off_and_no_comparison(draw, ling):
    sheets = draw("profile", ling.profile(quantity=["MSY"]))
    assert list(sheets) == ["profiles"]
    assert marks(sheets["profiles"], "Cut-off, 1.92")[0, 1] == pytest.approx(1.92, abs=0.01)


def test_projections_join_the_history_and_risk_stands_at_the_target(draw, ling):
    result = ling.project(catch=[200, 2000], years=3, draws=20)
    result.tables["risk"] = result["risk"].query("event == 'H_above_Hmsy'")
    sheets = draw("project", result, fit=ling.fit())
    fan = sheets["projection-biomass"]
    assert marks(fan, "History")[-1, 0] == marks(fan, "Median")[0, 0]
    assert marks(sheets["risk-against-catch"], "catch scenarios")[:, 0].tolist() == [200, 2000]


def test_only_a_stated_number_of_very_many_series_get_a_panel(ling):
    result = ling.check()
    many = pd.concat([result["contrast"].assign(index=f"s{k}") for k in range(150)])
    sheets = list(DRAWERS["check"][1](Result({"contrast": many}), CONTEXT))
    assert [len(sheet.panels) for sheet in sheets] == [24, 24]
    assert "48 of 150" in sheets[0].note

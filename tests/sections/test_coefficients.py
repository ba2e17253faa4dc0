import shutil

import numpy as np
import pandas as pd
import pytest

import contextlogit as cl
from contextlogit.analysis.part_worths import part_worths
from contextlogit.cli.report import main
from contextlogit.fitting.readable import readable_coefficients
from tests.experiment.sweeps.launching import call
from tests.support import ROOT, config_of

KEYS = {"situation": "task", "choice": "chosen", "chooser": "person", "features": ["tier", "price", "wifi", "noise"]}


@pytest.fixture(scope="module")
def survey():
    random, rows = np.random.default_rng(0), 2400
    frame = pd.DataFrame({"task": np.arange(rows) // 3, "person": np.arange(rows) // 12})
    frame = frame.assign(tier=random.choice(["$", "$$", "$$$"], rows), price=random.choice([500, 1000, 1500], rows))
    frame = frame.assign(wifi=random.integers(0, 2, rows), noise=random.normal(size=rows))
    utility = frame["tier"].map({"$": 0, "$$": 0.4, "$$$": -1.6}) - frame["price"] / 800 + 0.6 * frame["wifi"]
    utility += random.gumbel(size=rows)
    return frame.assign(chosen=(utility == utility.groupby(frame["task"]).transform("max")).astype(int))


def test_an_mnl_is_told_in_the_datas_own_words_with_bars_and_no_heatmap(survey, tmp_path):
    survey.to_csv(tmp_path / "survey.csv", index=False)
    config = config_of("model=mnl", "data=table", "logger=none", "holdout=false", f"data.path={tmp_path}/survey.csv")
    config.data.update(KEYS)
    result = cl.run(config, tmp_path / "run")
    opening = result["sections"][0]
    assert opening["sentences"] == [
        "Choices turn most on tier.",
        "People favour tier $$ over $$$, lower price, and wifi.",
        "There is no clear effect of noise.",
    ]
    assert [row[0] for row in opening["tables"][0]["rows"]][:2] == ["tier: $$ against $", "tier: $$$ against $"]
    assert result["figures"] == ["coefficients"] and (result["data"]["people"], result["data"]["choices"]) == (200, 800)
    assert "<h1>MNL on survey.csv</h1>" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_a_bar_is_the_change_in_log_odds_that_its_label_names(survey):
    fit = cl.fit(cl.MNL(), cl.ChoiceSets.from_long(survey, **KEYS))
    bars = part_worths(fit.model, readable_coefficients(fit.coefficients())).set_index(["attribute", "level"])
    item = {"task": 0, "person": 0, "tier": "$", "price": 500, "wifi": 0, "noise": 0.0}
    changes = {("tier", "$$$"): "$$$", ("price", "800 more"): 1300, ("wifi", "yes against no"): 1}
    for (column, level), value in changes.items():
        before, after = fit.predict(pd.DataFrame([item, item | {column: value}]))["probability"]
        assert bars.loc[(column, level), "utility"] == pytest.approx(np.log(after / before))


def test_a_fit_shows_in_a_notebook_as_tables_in_the_datas_own_units(survey):
    keys = KEYS | {"features": ["<b>tier", "price"]}
    fit = cl.fit(cl.MNL(), cl.ChoiceSets.from_long(survey.rename(columns={"tier": "<b>tier"}), **keys))
    html, price = fit._repr_html_(), fit.coefficients().set_index("on").loc["price"]
    assert "<td>&lt;b&gt;tier: $$ against $</td>" in html and f"<td>{fit.nll:,.2f}</td>" in html
    assert f"<td>{price['ci_low_original']:.5f} to {price['ci_high_original']:.5f}</td>" in html


def test_classes_stand_side_by_side(survey, tmp_path):
    survey = survey.assign(price=survey["price"].where(survey["person"] % 2 == 0, 2000 - survey["price"]))
    survey.to_csv(tmp_path / "survey.csv", index=False)
    config = config_of("model=mixed_logit", "data=table", "logger=none", f"data.path={tmp_path}/survey.csv")
    config.merge_with({"data": KEYS, "model": {"components": 2, "restarts": 1, "panel": True}, "holdout": False})
    result = cl.run(config, tmp_path / "run")
    (table,), fit = result["sections"][0]["tables"], result["fit"]
    assert table["columns"][1:] == [f"Class {k} ({share:.0%})" for k, share in enumerate(fit["parameters"]["pi"])]
    shown = [[float(cell.split()[0]) for cell in row[1:]] for row in table["rows"]]
    assert np.array(shown) == pytest.approx(np.array(fit["average_set"]["parameters"]["B"]), abs=0.0005)


def test_hundreds_of_constants_give_a_short_table_of_the_highest_and_the_lowest(tmp_path):
    random = np.random.default_rng(0)
    items = np.concatenate([random.choice(120, 4, replace=False) for _ in range(1500)])
    frame = pd.DataFrame({"task": np.arange(6000) // 4, "item": items})
    utility = random.normal(size=120)[items] + pd.Series(random.gumbel(size=6000))
    frame["chosen"] = utility == utility.groupby(frame["task"]).transform("max")
    frame.to_csv(path := tmp_path / "shop.csv", index=False)
    config = config_of("model=mnl", "data=table", "logger=none", "holdout=false", f"data.path={path}")
    config.data.update(situation="task", choice="chosen", item="item", constants=True)
    result = cl.run(config, tmp_path / "run")
    ranked = pd.read_csv(tmp_path / "run/coefficients.csv").sort_values("estimate_original")["label"].tolist()[::-1]
    assert [row[0] for row in result["sections"][0]["tables"][0]["rows"]] == ranked[:6] + ranked[-6:]
    assert result["data"]["labels"] == 120 and result["figures"] == ["coefficients"]


def test_a_few_menus_keep_a_model_that_they_cannot_settle_off_the_screen(tmp_path, capsys):
    config = config_of("data=table", "logger=none", f"data.path={ROOT}/examples/pricing_pages.csv")
    config.data.update(situation="page", item="plan", count="signups", features=["price", "projects"], randomised=True)
    result = cl.run(config, tmp_path)
    screen, page = capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "600 choices" in screen and "What could not be checked?" in screen and "A" not in result["figures"]
    for words in ("likelihood ratio", "How well does it fit?", "is not identified"):
        assert words in page and words not in screen


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests/fitting").glob("format-*/result.json")), ids=lambda path: path.parent.name
)
def test_a_run_stored_by_a_release_gets_todays_page(stored, tmp_path):
    folder = shutil.copytree(stored.parent, tmp_path / "old")
    assert call(main, folder).code == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<h2>What counts" in page and "<h2>How well does it fit?" in page and "<img" in page
    assert (folder / "result.json").read_bytes() == stored.read_bytes()

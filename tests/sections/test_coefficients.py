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
        "Choices favour tier $ over $$$, lower price, and wifi.",
        "The largest difference comes from tier, then from price and wifi.",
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


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests/fitting").glob("format-*/result.json")), ids=lambda path: path.parent.name
)
def test_a_run_stored_by_a_release_gets_todays_page(stored, tmp_path):
    folder = shutil.copytree(stored.parent, tmp_path / "old")
    assert call(main, folder).code == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<h2>What counts" in page and "<h2>How well does it fit?" in page and "<img" in page
    assert (folder / "result.json").read_bytes() == stored.read_bytes()

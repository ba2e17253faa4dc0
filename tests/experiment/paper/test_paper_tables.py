import pandas as pd

from contextlogit.report import typeset
from contextlogit.report.paper_tables import paper_tables, published
from tests.support import config_of, expected


def test_the_published_figures_agree_with_an_independent_copy(shared):
    theirs = {name: figures for name, figures in expected("paper").items() if isinstance(figures, dict)}
    assert list(published()) == list(theirs)
    for name, ours in published().items():
        models = ["mnl", "lcl", "mixed_logit", "dlcl"]
        nlls = [*ours["lcl"]["fit"]["nll"], *ours["dlcl"]["fit"]["nll"], ours["em_nll"]]
        ranks = [*ours["lcl"]["holdout"]["rank"], *ours["dlcl"]["holdout"]["rank"]]
        assert dict(zip([*models, "dlcl_em"], nlls, strict=True)) == theirs[name]["nll"]
        assert dict(zip(models, ranks, strict=True)) == theirs[name]["relative_rank"]
        assert ours["size"]["choices"] == theirs[name]["choices"]


def test_the_published_effects_name_features_that_the_data_sets_have():
    named = {name: paper["effects"] for name, paper in published().items() if "effects" in paper}
    assert set(named) == {"sushi", "expedia", "car-alt"}
    for name, effects in named.items():
        assert {each[key] for each in effects for key in ("of", "on")} <= set(config_of(f"data={name}").data.features)


def test_our_largest_effects_come_first_and_the_papers_others_follow():
    names = ["oiliness", "popularity", "availability", "is_maki"]
    A = [[10 * row + column for column in range(4)] for row in range(4)]
    errors = [[1.0] * 4 for _ in range(3)] + [[None] * 4]
    largest = [
        {"of": "is_maki", "on": "oiliness", "full": 3, "alone": 2.5, "lrt": 9.0, "p_value": 0.01, "p_holm": 0.2},
        {"of": "oiliness", "on": "oiliness", "full": 0, "alone": -0.27, "lrt": 23.1, "p_value": 1e-6, "p_holm": 0.1},
    ]
    run = {
        "data": {"features": names, "choices": 5000, "largest_set": 10, "nodes": None, "edges": None},
        "fit": {"parameters": {"A": A}, "standard_errors": {"A": errors}},
        "effects": largest,
    }
    table = paper_tables({"sushi": {"effects": run}})["effects"]
    cells = typeset.worded(table)[["Set's mean of", "Acts on", "In the full fit", "Alone", "Note"]]
    assert cells.to_numpy().tolist() == [
        ["is_maki", "oiliness", "3.00", "2.50", "-"],
        ["oiliness", "oiliness", "0.00 (-0.20)", "-0.27 (-0.26)", "-"],
        ["popularity", "popularity", "11.00 (-0.28)", "- (-0.11)", "not among our largest"],
        ["availability", "is_maki", "- (0.24)", "- (0.04)", "cannot be estimated"],
        ["popularity", "availability", "21.00 (0.19)", "- (0.09)", "not among our largest"],
        ["availability", "oiliness", "2.00 (-0.18)", "- (-0.04)", "not among our largest"],
    ]


def test_cells_are_typeset_for_latex_and_markdown():
    table = pd.DataFrame({"of": ["a_b & 5%"], "nll": [1234.6], "p_value": [1e-30], "p_value_paper": [0.044]})
    cells = typeset.worded(table)
    assert r"a\_b \& 5\% & 1,235 & \textless{} 1e-16* (0.044) \\" in typeset.latex(cells).splitlines()
    assert r"\begin{tabular}{lrr}" in typeset.latex(cells)
    assert typeset.markdown(cells).splitlines()[1:] == [
        "| --- | --: | --: |",
        "| a_b & 5% | 1,235 | < 1e-16* (0.044) |",
    ]

import shutil

import numpy as np
import pandas as pd
import pytest

import contextlogit
from contextlogit.report.page import write_run_page, write_sweep_page
from contextlogit.report.result_files import read_result
from tests.experiment.runs import small_config
from tests.report.browser import browser

FEATURES = ["<script>", "$x^$", "=1+1", "NA", "007"]
MARKUP = '</title><script>window.ran = true</script><img src="beside.png">"{{ 7 * 7 }}&amp;'


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("needs chromium or google-chrome on PATH")
    with browser(program, tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    analysis = {"effects": {"entries": 3}, "robustness": {"entries": 2}}
    contextlogit.run(small_config(FEATURES, data={"name": MARKUP}, analysis=analysis), folder)
    return folder


@pytest.fixture(scope="module")
def sweep(tmp_path_factory, run):
    jobs = pd.DataFrame(
        {
            "data": ["<script>", "$x^$", "007"],
            "choices": [6267, np.nan, 137455],
            "nll": [14225.4321, np.nan, 0.18375],
            "p": [1.5e-217, np.nan, 0.25],
            "converged": pd.array([True, None, False]),
            f"a_{MARKUP}": [None, MARKUP, None],
        }
    )
    ranks = pd.DataFrame({"lcl": [0.176]}, index=pd.Index(["college-msg"], name="data"))
    tables = {"Jobs": jobs, MARKUP: ranks, "Failures": jobs.head(0)}
    folder = tmp_path_factory.mktemp("sweep")
    write_sweep_page(folder, MARKUP, tables, {MARKUP: run / "A.png"}, [MARKUP])
    return folder


@pytest.mark.parametrize(("kind", "images"), [("run", 3), ("sweep", 1)])
@pytest.mark.parametrize("policy", [True, False])
def test_a_page_stands_alone_and_users_text_stays_text(tab, request, tmp_path, kind, images, policy):
    page = tmp_path / "sent.html"
    shutil.copy(request.getfixturevalue(kind) / "report.html", page)
    tab.open(page, policy=policy)
    assert tab.requests() == [page.as_uri()]
    assert tab.complaints() == []
    assert tab.value("[...document.images].map(image => image.naturalWidth > 0)") == [True] * images
    assert tab.value("[document.scripts.length, 'ran' in window]") == [0, False]
    assert tab.value("document.title").endswith(MARKUP)
    assert tab.texts("h1")[0].endswith(MARKUP)
    assert {"<script>", "$x^$", "007"} <= set(tab.texts("td"))


@pytest.mark.parametrize("kind", ["run", "sweep"])
@pytest.mark.parametrize("width", [375, 1200])
def test_a_page_fits_a_phone_and_a_laptop(tab, request, tmp_path, kind, width):
    tab.open(request.getfixturevalue(kind) / "report.html", width)
    tab.screenshot(tmp_path / f"{kind}-{width}.png")  # To look at; --basetemp says where it goes.
    assert tab.value("document.documentElement.scrollWidth") <= width


def test_a_click_enlarges_a_figure_and_not_the_page(tab, run):
    tab.open(run / "report.html", 375)
    assert tab.value("document.images[0].width") < 375
    tab.value("document.images[0].click()")
    assert tab.value("document.images[0].width") == tab.value("document.images[0].naturalWidth")
    assert tab.value("document.documentElement.scrollWidth") == 375


def test_a_long_reason_does_not_stretch_its_row_in_a_wide_table(tab, tmp_path):
    jobs = pd.DataFrame(np.full((2, 20), 14225.4)).assign(reason=[None, "The file is missing. " * 15])
    tab.open(write_sweep_page(tmp_path, "Seeds", {"Jobs": jobs}, {}, []))
    finished, failed = tab.value("[...document.querySelectorAll('tbody tr')].map(row => row.offsetHeight)")
    assert failed == pytest.approx(finished, abs=1)


def test_a_runs_page_says_what_the_screen_says(tab, run):
    tab.open(run / "report.html")
    result = read_result(run)
    assert tab.texts("h2") == [*(each["heading"] for each in result["sections"]), "Method"]
    assert {line for each in result["sections"] for line in each["sentences"]} <= set(tab.texts("section > p"))
    assert tab.texts("[aria-label^='How well does it fit'] td")[:2] == ["LCL", f"{result['fit']['nll']:,.2f}"]
    assert "with curves" in tab.texts("[aria-label*=refits] td")


def test_a_runs_page_opens_with_one_answer_and_one_picture_and_ends_with_the_method(tab, run):
    tab.open(run / "report.html")
    headings = tab.texts("h2")
    assert (headings[0], headings[-1]) == ("Are there context effects?", "Method")
    assert tab.texts(".opening p")[0].startswith("Yes") and len(tab.texts(".opening figure")) == 1
    assert "The paper's test" in tab.texts(".check h2") and "likelihood ratio" not in tab.texts(".opening")[0]


def test_a_runs_page_lists_every_coefficient_in_the_datas_own_units(tab, run):
    tab.open(run / "report.html")
    fit = read_result(run)["fit"]
    assert tab.texts("[aria-label^='What counts'] td:nth-child(1)") == FEATURES
    shown = map(float, tab.texts("[aria-label^='What counts'] td:nth-child(2)"))
    assert list(shown) == pytest.approx(fit["average_set"]["parameters"]["theta"], abs=0.0005)
    assert len(tab.texts("[aria-label^='How tastes depend'] tbody tr")) == 25
    label, estimate, interval, *_ = tab.texts("[aria-label^='How tastes depend'] .strong td")
    entry, error = (fit["original_units"][key]["A"][1][0] for key in ("parameters", "standard_errors"))
    assert label == "$x^$, by the set's mean of <script>" and float(estimate) == pytest.approx(entry, abs=0.0005)
    ends = [entry - 1.96 * error, entry + 1.96 * error]
    assert list(map(float, interval.split(" to "))) == pytest.approx(ends, abs=0.001)


def test_a_sweeps_page_rounds_numbers_and_keeps_a_named_index(tab, sweep):
    tab.open(sweep / "report.html")
    blank = "\N{EN DASH}"
    assert [tab.texts(f"#table-1 td:nth-child({column})") for column in (2, 3, 4, 5)] == [
        ["6,267", blank, "137,455"],
        ["14,225.43", blank, "0.1837"],
        ["1.5e-217", blank, "0.2500"],
        ["yes", blank, "no"],
    ]
    assert tab.texts("#table-2 td") == ["college-msg", "0.1760"]
    assert tab.texts("#table-3 p") == ["There are no rows."]
    assert tab.texts("aside") == [MARKUP]
    assert tab.value("[...document.links].map(link => !!document.querySelector(link.hash))") == [True] * 4


def test_a_finished_folder_makes_the_same_page_again(run, tmp_path):
    folder = shutil.copytree(run, tmp_path / "moved")
    (folder / "report.html").unlink()
    assert write_run_page(folder, read_result(folder)).read_bytes() == (run / "report.html").read_bytes()


def test_a_folder_with_only_its_result_still_gets_a_page(run, tmp_path):
    page = write_run_page(tmp_path, read_result(run)).read_text(encoding="utf-8")
    assert "Are there context effects?" in page
    assert "<img" not in page


def test_a_long_table_is_cut_and_says_so(tmp_path):
    page = write_sweep_page(tmp_path, "Seeds", {"Jobs": pd.DataFrame({"seed": range(1200)})}, {}, [])
    assert page.read_text(encoding="utf-8").count("<td") == 1000
    assert "200 more rows" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("model", "headings"),
    [
        ({"_target_": "contextlogit.MNL", "curves": True}, ["What counts?", "Curved utility"]),
        ({"_target_": "contextlogit.DLCL", "restarts": 1}, ["The classes", "How tastes depend on the set"]),
    ],
)
def test_each_kind_of_model_has_its_parts_and_no_raw_gap(tab, tmp_path, model, headings):
    contextlogit.run(small_config(model=model, holdout=False, evidence=False), tmp_path)
    tab.open(tmp_path / "report.html")
    assert set(headings) <= set(tab.texts("h2"))
    assert not {"nan", "+nan", "None", "<NA>"} & set(tab.texts("main")[0].split() + tab.texts("td"))

import shutil

import pytest

import contextlogit
from contextlogit.cli.report import main
from tests.experiment.runs import small_config
from tests.experiment.sweeps.launching import TINY, call, summary, sweep


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    assert sweep(folder, "model=mnl,lcl", "logger=none", "holdout=false", *TINY).code == 0
    return folder


@pytest.fixture
def moved(finished, tmp_path):
    """A copy of the sweep, and of its MNL's and its LCL's folder."""
    folder = shutil.copytree(finished, tmp_path / "sweep")
    return folder, *(folder / name for name in summary(folder)["folder"])


def test_a_moved_sweep_gets_its_table_and_pages_back(finished, moved):
    folder, _, lcl = moved
    lost = [folder / "summary.csv", lcl / "coefficients.csv", lcl / "A.png"]
    for path in [*lost, *folder.rglob("report.html")]:
        path.unlink()
    done = call(main, folder)
    assert done.code == 0
    assert "2 jobs: 2 finished." in done.out
    assert len(list(folder.rglob("report.html"))) == 3
    for path in lost:
        assert path.read_bytes() == (finished / path.relative_to(folder)).read_bytes()


def test_a_run_of_ones_own_model_gets_its_page_without_its_class(tmp_path):
    contextlogit.run(
        small_config(model={"_target_": "tests.models.own.MyLCL"}, holdout=False, evidence=False), tmp_path
    )
    (tmp_path / "report.html").unlink()
    assert call(main, tmp_path).code == 0
    assert (tmp_path / "report.html").is_file() and not (tmp_path / "A.png").exists()


def test_a_run_gets_its_page_and_its_summary_on_screen(moved):
    _, _, lcl = moved
    (lcl / "report.html").unlink()
    assert "LCL on synthetic-lcl: 400 choices" in call(main, lcl).out
    assert "synthetic-lcl" in (lcl / "report.html").read_text()


def test_a_folder_of_separate_runs_gets_one_table(finished, moved, tmp_path):
    folder, *_ = moved
    (folder / "sweep.json").unlink()
    assert call(main, tmp_path).code == 0
    ours, theirs = (summary(each).set_index("model")["nll"].to_dict() for each in (tmp_path, finished))
    assert ours == theirs


def test_damaged_files_below_the_folder_cost_only_themselves(moved, tmp_path):
    folder, mnl, _ = moved
    (mnl / "result.json").write_text("{")
    (folder / "sweep.json").write_text("[]")
    done = call(main, tmp_path)
    assert (done.code, done.out.count("Skipped: ")) == (0, 2)
    assert list(summary(tmp_path)["model"]) == ["lcl"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("notes.txt", "", "There is no finished run under"),
        ("result.json", '{"format": 1}', "is not a contextlogit result"),
        ("result.json", '{"format": 99}', "Upgrade contextlogit"),
        ("sweep.json", '{"format": 99}', "Upgrade contextlogit"),
        ("sweep.json", "{", "Run the sweep again"),
    ],
)
def test_a_folder_that_cannot_be_reported_gets_a_short_error(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    done = call(main, tmp_path)
    assert done.code == 1
    assert message in done.err


def test_a_missing_folder_is_named(tmp_path):
    done = call(main, tmp_path / "absent")
    assert done.code == 1
    assert f"There is no folder {tmp_path / 'absent'}." in done.err

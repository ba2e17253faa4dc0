import nbformat
import pytest

from tests.notebooks import NOTEBOOKS, execute, kernel

# What each notebook's text claims, in terms of the names that it leaves behind.
CLAIMS = {
    "decoy": """
assert (found.answer, found.named, found.tests["attraction"]["sign"]) == ("yes", ["attraction"], 1)
assert abs(gain - 0.6) < 2 * error and shares["probability"][3] > shares["probability"][1]
assert papers.p_value < 0.001 and second.answer == "no"
""",
    "restaurants": """
assert coefficients.to_numpy().tolist() == [[-1, 2, 0], [-1, 1, 1], [-1, 0, 2]]
assert effects["significant"].tolist() == (effects["true"] != 0).tolist()
assert ((effects["estimate_original"] - effects["true"]).abs() < 4 * effects["std_error_original"]).all()
""",
    "your-table": """
assert (found.answer, found.named) == ("yes", ["mean"])
flat, moved = (fit.predict(offers)["probability"] for fit in (mnl, loaded))
assert abs(flat[3] / flat[2] - flat[1] / flat[0]) < 1e-9
assert moved[3] / moved[2] > 2 * moved[1] / moved[0]
""",
    "network": """
assert len(cl.NetworkDataModule(path="../examples/messages.csv").choices) == len(choices)
assert (found.answer, found.named) == ("yes", ["mean"])
starred = lcl.coefficients().query("parameter == 'A' and significant")
assert starred[["of", "on"]].to_numpy().tolist() == [["in_degree", "in_degree"]]
assert starred["estimate"].item() < 0
""",
}


@pytest.fixture(scope="module")
def client():
    with kernel() as client:
        yield client


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_it_says(client, path):
    drawn = figures(execute(client, path, CLAIMS[path.stem]))
    assert drawn > 0
    assert figures(nbformat.read(path, as_version=4)) == drawn, "Run `make notebooks`."

"""Executes the notebooks. `make notebooks` runs this file, to store their outputs afresh."""

from contextlib import contextmanager
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

from tests.support import ROOT

FOLDER = ROOT / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


@contextmanager
def kernel():
    """One kernel serves every notebook, since each start would import Lightning again."""
    with TemporaryDirectory() as sockets:
        manager = AsyncKernelManager(transport="ipc", ip=f"{sockets}/kernel")
        client = NotebookClient(nbformat.v4.new_notebook(), manager, timeout=600, record_timing=False)
        with client.setup_kernel(cwd=FOLDER, cleanup_kc=True):
            yield client


def execute(client, path, check="pass"):
    """The notebook with new outputs. It starts with no names defined, and `check` runs after its last cell."""
    notebook = client.nb = nbformat.read(path, as_version=4)
    notebook.cells = [nbformat.v4.new_code_cell("%reset -f"), *notebook.cells, nbformat.v4.new_code_cell(check)]
    for place, cell in enumerate(notebook.cells):
        client.execute_cell(cell, place)
    notebook.cells = notebook.cells[1:-1]
    for count, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        # Libraries' warnings name the folder that they are installed in.
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for numbered in (each for each in (cell, *cell.outputs) if "execution_count" in each):
            numbered.execution_count = count
    return notebook


if __name__ == "__main__":
    with kernel() as client:
        for path in NOTEBOOKS:
            nbformat.write(execute(client, path), path)

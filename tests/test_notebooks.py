"""The notebooks run, at a small size."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from hdindep_gpu.simulate._liver import locate

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def execute(name, small="", folder=None):
    """Run it with `small` after its parameters. Return what it printed, and its figures' count."""
    notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source += f"\n{small}"
    NotebookClient(notebook, timeout=300).execute(cwd=folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    data = [output.get("data", {}) for output in outputs]
    text = [output.get("text", "") for output in outputs] + [d.get("text/plain", "") for d in data]
    return "\n".join(text), sum("image/png" in one for one in data)


@pytest.fixture(autouse=True)
def inline_figures(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)


def test_quick_start(tmp_path):
    text, figures = execute("1-quick-start", "p = 500", tmp_path)
    assert "of 505 variables depend on X" in text
    rows = re.findall(r"^(?:line|parabola|bump|plateau|counts) +\d+ +(\d+) +(\d+)$", text, re.M)
    assert [int(adaptive) > 2 * int(bmb1) for bmb1, adaptive in rows] == [True] * 5
    assert figures == 2


def test_liver(tmp_path, monkeypatch):
    if folder := os.environ.get("HDINDEP_DATA"):
        for variable, name in ("LIVER", "5000x48.csv"), ("HUGHES", "selected_by_hughes.txt"):
            monkeypatch.setenv(f"HDINDEP_{variable}", str(Path(folder, f"liver_{name}").resolve()))
    if not locate(None, None, None)[0].exists():
        pytest.skip("set HDINDEP_LIVER, or download the liver data with `hdindep liver`")
    text, figures = execute("2-liver", folder=tmp_path)
    assert "GSE11923 from the" in text
    assert figures == 2


def test_a_million_variables(tmp_path):
    text, figures = execute("3-a-million-variables", "p, runs = 2000, 2", tmp_path)
    assert text.count("found [") == 3
    assert figures == 1

"""The notebooks run, and are stored with outputs that tell nothing of where or when they ran."""

import json
import re
from pathlib import Path

import nbformat
import pytest

from notebooks.run import HERE, executed

NOTEBOOKS = sorted(HERE.glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
TRACES = {
    "a path": r"(?<![\w<])/(home|tmp|usr|var|opt|work|root|Users|private)\b|\b[A-Z]:\\",
    "an installation": r"site-packages|ipykernel",
    "a host": r"localhost|\b\d{1,3}(\.\d{1,3}){3}\b|://",
    "a warning": r"\w*Warning\b",
    "a time of day": r"\b\d\d:\d\d\b",
    "an address in memory": r"\b0x[0-9a-f]{6}",
}


def check(notebook):
    nbformat.validate(notebook)
    assert notebook.metadata.language_info == {"name": "python"}
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        assert cell.outputs and not cell.metadata, cell.source
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr", cell.source
            texts = [text for kind, text in output.get("data", {}).items() if kind != "image/png"]
            text = "\n".join([output.get("text", ""), *texts])
            assert [what for what, sign in TRACES.items() if re.search(sign, text)] == [], text
    assert len(json.dumps(notebook)) < 150_000


@every_notebook
def test_stored_outputs_are_whole_and_clean(path):
    check(nbformat.read(path, as_version=4))


@pytest.mark.slow
@every_notebook
def test_notebooks_run(path):
    check(executed(path))


def test_the_index_lists_every_notebook():
    index = (HERE / "README.md").read_text(encoding="utf-8")
    assert list(map(Path, re.findall(r"\]\((.*\.ipynb)\)", index))) == [
        Path(p.name) for p in NOTEBOOKS
    ]

"""What a notebook shows: tables, users' text in them, and the example in a real kernel."""

from pathlib import Path
from pkgutil import resolve_name
from xml.etree import ElementTree

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import cimpde
import discrete
from cimpde.report import Table, kinds

EXAMPLES = Path(__file__).parents[2] / "examples"
TEXT = "<b onclick=\"x\">$a$ & 'b'</b>"


def rows_of(shown):
    page = ElementTree.fromstring(f"<body>{shown._repr_html_()}</body>")
    return {row[0].text: row[1].text for row in page.iter("tr")}


def test_every_kind_of_result_has_a_table():
    classes = [resolve_name(kind.content or kind.result) for kind in kinds.KINDS.values()]
    assert discrete.Run in classes
    assert [cls for cls in classes if not hasattr(cls, "_repr_html_")] == []


def test_a_run_shows_itself_and_its_machine():
    machine = discrete.Machine((4, 6), np.full((4, 6), 1.2), reflectivity=0.3)
    rows = rows_of(discrete.simulate(machine, 0, seed=7, initial=np.full((4, 6), -3.0)))
    assert rows.items() >= {"seed": "7", "rms amplitude": "3 sqrt(photons)"}.items()
    assert rows.items() >= rows_of(machine).items()
    assert rows.items() >= {"pump": "4 x 6 values", "reflectivity": "0.3"}.items()


def test_a_machine_with_its_own_lines_shows_no_reflectivity():
    rows = rows_of(discrete.frustrated(8, 0.4, 0.2, 1.1))
    assert "reflectivity" not in rows
    assert "0.4" in rows["delays"]


def test_text_stays_text_in_every_part_of_a_table():
    table = ElementTree.fromstring(Table(TEXT, [TEXT], [[TEXT]], [TEXT]).html())
    assert list(table.itertext()) == [TEXT] * 4
    assert "mathjax_ignore" in table.get("class")


def test_a_measurement_shows_its_source_as_text():
    rows = rows_of(cimpde.Measurement(np.ones((3, 5)), source=TEXT))
    assert (rows["shots"], rows["pulses"], rows["source"]) == ("3", "5", TEXT)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_an_example_runs_and_each_cell_shows_one_table_figure_or_movie(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        assert [output.output_type for output in cell.outputs] == ["execute_result"], cell
        data = cell.outputs[0].data
        if "plot(" in cell.source:
            assert data["image/png"]
        else:
            assert ('type="range"' if "movie(" in cell.source else "<table>") in data["text/html"]

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import cimpde
import discrete
from cimpde.report import Result, kinds
from cimpde.report.frames import frames_of

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("kind", kinds.KINDS.values(), ids=kinds.KINDS)
def test_every_part_of_a_kind_exists(kind):
    assert issubclass(resolve_name(kind.result), Result)
    assert callable(resolve_name(kind.figure).draw)
    assert all(resolve_name(part) is not None for part in kind[1:] if part)
    if kind.function:
        assert kinds.made_by(resolve_name(kind.function)) is kind
        assert resolve_name(kind.recorder).kind == kind.name


def test_a_kind_is_told_by_its_class_and_not_by_the_name_of_it():
    run = discrete.simulate(discrete.Machine(8, 1.1), 1)
    assert kinds.kind_of(run) is kinds.kind_of(kinds.as_result(run)) is kinds.KINDS["run"]
    assert frames_of(kinds.as_result(run)).source is run
    assert kinds.kind_of(type("Run", (), {})()) is None
    assert kinds.kind_of(np.ones(3)) is None


def test_the_registry_is_filled_without_importing_what_it_names():
    code = (
        "import sys; from cimpde.report import kinds\n"
        "assert 'simulate' in kinds.jobs() and kinds.kind_of(1) is None\n"
        "assert not {'numpy', 'discrete', 'cimpde.files'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_no_layer_names_a_higher_one_in_a_string():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    names = next(c["layers"] for c in contracts["contracts"] if "files" in c.get("layers", ()))
    layers = [f"cimpde.{name.strip('()')}" for name in names]
    for place, layer in enumerate(layers[1:], start=1):
        higher = re.compile(rf"({'|'.join(layers[:place])})([.:][\w.:]+)?")
        for file in ROOT.joinpath(*layer.split(".")).rglob("*.py"):
            nodes = ast.walk(ast.parse(file.read_text()))
            texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
            assert not any(map(higher.fullmatch, texts)), file


class Tally(Result):
    def __init__(self, count):
        self.count = count

    def tables(self):
        return []

    def summary(self):
        return {"count": self.count}

    def to_dataset(self):
        import xarray as xr

        return xr.Dataset({"count": self.count})

    @classmethod
    def from_dataset(cls, dataset):
        return cls(int(dataset["count"]))


def draw(sheet, tally):
    sheet.add_subplot().set_title(str(tally.count))


def test_one_entry_makes_a_new_kind_stored_and_drawn(tmp_path, monkeypatch):
    with pytest.raises(TypeError, match="cannot hold a Tally"):
        cimpde.save(Tally(7), tmp_path)
    monkeypatch.setitem(kinds.KINDS, "tally", kinds.Kind("tally", f"{__name__}:Tally", __name__))
    loaded = cimpde.load(cimpde.save(Tally(7), tmp_path))
    assert cimpde.plot(loaded).axes[0].get_title("left") == "7"

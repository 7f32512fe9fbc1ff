"""A sweep knows its own folder by the content of the job and of the parameters."""

import enum
import functools
import importlib
import os
import runpy
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
import pde
import pytest
import scipy.sparse
import xarray as xr

import cimpde
import discrete
from cimpde.sweeps.identity import fingerprint

pytestmark = pytest.mark.usefixtures("in_process")
DATA = Path(__file__).parent / "data"
SETTINGS = {"scale": [np.ones(3)]}


def long(x):
    """A table that differs only where a repr leaves it out."""
    values = np.ones(2000)
    values[1000] = x
    return values


class Private:
    def __init__(self, x):
        self._x = x

    def __call__(self, seed):
        return self._x


@dataclass
class Record:
    values: object = field(repr=False, default_factory=list)


class Choice(enum.Enum):
    ONE, TWO = 1, 2


def with_class_attribute(x):
    class Model:
        scale = x

    return lambda: Model.scale


def with_attribute(x):
    def job():
        return job.scale

    job.scale = x
    return job


def with_closure(value):
    return lambda: value


def with_cycle(x):
    items = [x]
    items.append(items)
    return items


def with_pump_matrix(x):
    return discrete.Machine(4, 1.1, coupling=scipy.sparse.identity(4, format="csr") / (x + 1))


GRID = pde.UnitGrid([2000])
MAKERS = {
    "sparse matrix": lambda x: x * scipy.sparse.identity(4, format="csr"),
    "sparse pattern": lambda x: scipy.sparse.eye_array(4, k=(-1) ** x),
    "data frame": lambda x: pd.DataFrame({"a": long(x), "b": "text"}),
    "column names": lambda x: pd.DataFrame({f"a{x}": [1.0]}),
    "series index": lambda x: pd.Series(1.0, long(x)),
    "data array": lambda x: xr.DataArray(long(x)),
    "coordinates": lambda x: xr.Dataset({"a": ("t", long(1))}, {"t": long(x)}),
    "mask": lambda x: np.ma.masked_array([1e20, 1e20], [x == 1, x == 2]),
    "dtype": lambda x: np.zeros((2, 2), [int, float][x - 1]),
    "object array": lambda x: np.array([long(x), None], object),
    "namespace": lambda x: SimpleNamespace(table=long(x)),
    "private attribute": Private,
    "bound method": lambda x: Private(x).__call__,
    "dataclass": lambda x: Record({"table": [long(x)]}),
    "enum": Choice,
    "set": lambda x: {"a", "b", (x, "c")},
    "cycle": with_cycle,
    "generator of numbers": np.random.default_rng,
    "field": lambda x: pde.ScalarField(GRID, long(x)),
    "grid": lambda x: pde.ScalarField(pde.UnitGrid([4], periodic=x == 1)),
    "our equation": lambda x: cimpde.GinzburgLandau(growth_rate=x),
    "its schedule": lambda x: cimpde.GinzburgLandau(growth_rate=lambda t: x * t),
    "its seed": lambda x: cimpde.GinzburgLandau(noise=0.1, seed=x),
    "its boundary": lambda x: cimpde.GinzburgLandau({"value": long(x)}),
    "py-pde's equation": lambda x: pde.PDE({"a": f"{x} * laplace(a)"}),
    "machine": with_pump_matrix,
    "closure": lambda x: with_closure({"a": [pd.Series(long(x))]}),
    "imported function": lambda x: with_closure([np.sin, np.cos][x - 1]),
    "default": lambda x: lambda m=x * scipy.sparse.identity(2): m,  # noqa: B008
    "argument names": lambda x: [lambda a, b: a - b, lambda b, a: b - a][x - 1],
    "class attribute": with_class_attribute,
    "function attribute": with_attribute,
    "partial": lambda x: functools.partial(np.dot, pd.Series(long(x))),
    "cached function": lambda x: with_closure(functools.cache(with_closure(x))),
    "compiled function": lambda x: with_closure(numba.njit(with_closure(x))),
}


@pytest.mark.parametrize("name", MAKERS)
def test_equal_content_has_one_fingerprint_and_other_content_another(name):
    make = MAKERS[name]
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_fingerprints_are_the_same_in_another_process():
    script = (
        "import runpy, sys; names = runpy.run_path(sys.argv[1]); "
        "print(*(names['fingerprint'](make(1)) for make in names['MAKERS'].values()))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    command = [sys.executable, "-c", script, __file__]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    here = {name: fingerprint(make(1)) for name, make in MAKERS.items()}
    assert dict(zip(MAKERS, done.stdout.split(), strict=True)) == here


def test_layout_and_caches_do_not_count():
    table = np.arange(6.0).reshape(2, 3)
    assert fingerprint(table) == fingerprint(np.asfortranarray(table))
    entries = [scipy.sparse.csr_array(([1.0, 2.0][::s], [0, 1][::s], [0, 2])) for s in (1, -1)]
    assert fingerprint(entries[0]) == fingerprint(entries[1])
    machine, equation = discrete.Machine(8, 1.1), cimpde.GinzburgLandau()
    state = pde.ScalarField(pde.UnitGrid([8], periodic=True), 0.5)
    before = fingerprint([machine, equation, state])
    cimpde.stats(discrete.grow(machine, seed=1))
    cimpde.solve(state, 0.1, equation=equation)
    assert fingerprint([machine, equation, state]) == before


@pytest.mark.parametrize("name", ["sparse matrix", "data frame", "machine", "private attribute"])
@pytest.mark.parametrize("as_axis", [False, True])
def test_a_folder_resumes_with_equal_parameters_and_refuses_others(name, as_axis, tmp_path):
    def run(x):
        value = MAKERS[name](x)
        parameters = {"thing": [value] if as_axis else value}
        return cimpde.sweep(
            lambda thing: np.random.default_rng().random(), parameters, out=tmp_path
        )

    assert run(1).summary() == run(1).summary()
    with pytest.raises(FileExistsError, match="another sweep: thing"):
        run(2)


def test_matrices_along_an_axis_have_labels_of_their_own():
    matrices = [MAKERS["sparse matrix"](x) for x in (1, 2)]
    sweep = cimpde.sweep(lambda matrix: matrix.sum(), {"matrix": matrices})
    assert sweep.to_dataset().value_mean.sel(matrix=sweep.axes["matrix"][1]) == 8


def test_a_changed_global_makes_another_job(tmp_path, monkeypatch):
    def job():
        return SETTINGS["scale"][0].sum()

    cimpde.sweep(job, {}, out=tmp_path)
    monkeypatch.setitem(SETTINGS, "scale", [np.zeros(3)])
    with pytest.raises(ValueError, match=r"the job was job .* the data that it reads"):
        cimpde.sweep(job, {}, out=tmp_path)


def test_the_users_other_modules_count(tmp_path, monkeypatch):
    (tmp_path / "lab_settings.py").write_text("SCALE = 1\ndef scaled(x): return SCALE * x")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("lab_settings")
    before = fingerprint(lambda x: module.scaled(x))
    module.UNUSED = 1
    assert fingerprint(lambda x: module.scaled(x)) == before
    module.SCALE = 2
    assert fingerprint(lambda x: module.scaled(x)) != before


def plain_import(x):
    import lab_model

    return lab_model.f(x)


def import_from_package(x):
    def inner():
        from lab_package import model

        return model.f(x)

    return inner()


def import_by_call(x):
    return importlib.import_module("lab_model").f(x)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Writes a user's module and package, in which f multiplies by a factor."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("lab_")]:
            del sys.modules[name]
        importlib.invalidate_caches()

    def write(factor, comment="", reload=True):
        (tmp_path / "lab_model.py").write_text(f"{comment}\ndef f(x): return {factor} * x")
        (tmp_path / "lab_package" / "deep.py").write_text(f"{comment}\nFACTOR = {factor}")
        if reload:
            forget()

    (tmp_path / "lab_package").mkdir()
    (tmp_path / "lab_package" / "__init__.py").touch()
    (tmp_path / "lab_package" / "model.py").write_text(
        "from .deep import FACTOR\ndef f(x): return FACTOR * x"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write(1)
    yield write
    forget()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("job", "module"), [(plain_import, "lab_model"), (import_from_package, "lab_package.deep")]
)
def test_the_code_that_a_job_imports_in_its_body_counts(job, module, lab, tmp_path):
    cimpde.sweep(job, {"x": [1]}, out=tmp_path / "out")
    lab(1, "# Only a comment is new.\n")
    longer = cimpde.sweep(job, {"x": [1, 2]}, out=tmp_path / "out")
    assert longer.mean["value"].tolist() == [1, 2]
    lab(100)
    with pytest.raises(FileExistsError, match=f"the module {module}, which the job imports"):
        cimpde.sweep(job, {"x": [1, 2, 3]}, out=tmp_path / "out")
    assert not [name for name in sys.modules if name.startswith("lab_")]


def test_an_import_that_cannot_be_followed_is_named(lab, tmp_path):
    cimpde.sweep(import_by_call, {"x": [1]}, out=tmp_path / "out")
    with pytest.warns(UserWarning, match="cannot be checked.*import_module"):
        cimpde.sweep(import_by_call, {"x": [1, 2]}, out=tmp_path / "out")


@pytest.mark.parametrize("use", [lambda m: lambda x: m.f(x), lambda m: lambda x, f=m.f: f(x)])
def test_a_file_that_was_edited_after_its_import_is_named(use, lab, tmp_path):
    """Workers import the new version, while the job's fingerprint is that of the old one."""
    job = use(importlib.import_module("lab_model"))
    cimpde.sweep(job, {"x": [1]}, out=tmp_path / "out")
    lab(100, reload=False)
    with pytest.warns(UserWarning, match="the file of lab_model has changed"):
        cimpde.sweep(job, {"x": [1, 2]}, out=tmp_path / "out")


def test_a_class_counts_without_its_lazy_annotations():
    """Python 3.14 gives a class such a function. Earlier versions get an imitation here."""

    def make(x):
        @dataclass
        class Settings:
            scale: float = x

        if sys.version_info < (3, 14):
            Settings.__annotate_func__ = with_closure(vars(Settings))
        return lambda: Settings().scale

    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_what_cannot_be_read_is_never_taken_for_equal(tmp_path, monkeypatch):
    (tmp_path / "lab_stream.py").write_text("N = (n for n in range(9))\ndef job(): return next(N)")
    monkeypatch.syspath_prepend(tmp_path)
    job = importlib.import_module("lab_stream").job
    with pytest.warns(UserWarning, match="cannot be resumed.*the job.*generator"):
        cimpde.sweep(job, {}, out=tmp_path / "out")
    with pytest.raises(FileExistsError, match=r"the job may differ.*generator"):
        cimpde.sweep(job, {}, out=tmp_path / "out")
    assert fingerprint(threading.Lock()) == fingerprint(threading.Lock())


@pytest.mark.filterwarnings("error::UserWarning")
class TestFoldersOfTheFirstRelease:
    same_bytecode = pytest.mark.skipif(
        sys.version_info[:2] != (3, 11), reason="A function is known by the code of Python 3.11."
    )

    @pytest.fixture
    def extend(self, tmp_path):
        sweeps = runpy.run_path(str(DATA / "released_sweeps.py"))["SWEEPS"]

        def extend(name, **changes):
            job, parameters = sweeps[name]
            old = cimpde.load(shutil.copytree(DATA / "release-1.0" / name, tmp_path / name))
            fractions = []
            options = {"seeds": 4, "out": tmp_path / name, "progress": fractions.append}
            new = cimpde.sweep(job, parameters | changes, **options)
            assert fractions[0] == 0.5
            assert new.finished.all()
            for quantity, values in old.values.items():
                np.testing.assert_array_equal(new.values[quantity][..., :2], values)
            assert cimpde.sweep(job, parameters, **options).summary() == new.summary()

        return extend

    @pytest.mark.parametrize("name", ["built-in", pytest.param("function", marks=same_bytecode)])
    def test_they_resume(self, extend, name):
        with pytest.warns(UserWarning, match="begun by cimpde 1.0") as caught:
            extend(name)
        assert len(caught) == 1

    def test_mixing_releases_is_reported_only_when_members_are_added(self, tmp_path):
        out = shutil.copytree(DATA / "release-1.0" / "built-in", tmp_path / "old")
        job, parameters = runpy.run_path(str(DATA / "released_sweeps.py"))["SWEEPS"]["built-in"]
        cimpde.resume(out)
        with pytest.warns(UserWarning, match="begun by cimpde 1.0"):
            cimpde.sweep(job, parameters, seeds=3, workers=1, out=out)

    def test_another_value_is_refused(self, extend):
        with pytest.raises(FileExistsError, match="pump was"):
            extend("built-in", pump=[1.2, discrete.Ramp(1, 1.3, 60)])

    @same_bytecode
    def test_content_that_they_did_not_record_is_named(self, extend):
        with (
            pytest.warns(UserWarning, match="begun by cimpde 1.0"),
            pytest.warns(UserWarning, match="whole content of matrix. Its 2 finished") as caught,
        ):
            extend("sparse")
        assert len(caught) == 2


def test_an_equation_keeps_the_fingerprint_that_release_1_1_gave_it():
    assert fingerprint(cimpde.GinzburgLandau()).startswith("5bedd8338acf")

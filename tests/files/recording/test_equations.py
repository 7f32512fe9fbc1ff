"""Equations that files cannot hold, and those that need version 2 of the format."""

import json

import h5py
import numpy as np
import pde
import pytest

import cimpde
from cimpde import GinzburgLandau, ValidityWarning, solve

pytestmark = [
    pytest.mark.usefixtures("small_pieces"),
    pytest.mark.filterwarnings("ignore:There is no fast path"),
]
OPEN = pde.ScalarField(pde.CartesianGrid([(0, 8)], 16), 0.5)


def pumped(level):
    return GinzburgLandau(growth_rate=lambda t: 1 + level * np.sin(np.pi * t) ** 2)


def driven(level):
    return GinzburgLandau({"value_expression": lambda a, dx, x, t: level * t})


def stopped(out, equation, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        cimpde.record(solve, OPEN, 2, equation=equation, save_at=1, out=out, progress=ctrl_c(0.5))


FOLDERS = {
    "recorded": lambda out, equation, _: cimpde.record(solve, OPEN, 2, equation=equation, out=out),
    "saved": lambda out, equation, _: cimpde.save(solve(OPEN, 2, equation=equation), out),
    "stopped": stopped,
}


@pytest.mark.parametrize(
    ("folder", "equation"), [*((name, pumped) for name in FOLDERS), ("recorded", driven)]
)
@pytest.mark.filterwarnings("error::cimpde.ValidityWarning")
def test_another_function_is_noticed_and_the_same_one_passes(folder, equation, tmp_path, ctrl_c):
    FOLDERS[folder](tmp_path, equation(0.1), ctrl_c)
    for t_end in (2.5, 3):
        with pytest.raises(ValidityWarning, match="not the one that this solve began with"):
            cimpde.resume(tmp_path, t_end=t_end, equation=equation(0.1001))
        assert cimpde.resume(tmp_path, t_end=t_end, equation=equation(0.1)).t == t_end


def test_an_extension_may_differ_beyond_the_old_end_but_not_in_the_past(tmp_path):
    def step(at):
        return GinzburgLandau(growth_rate=lambda t: 1 + max(0, t - at))

    cimpde.record(solve, OPEN, 2, equation=step(9), out=tmp_path)
    cimpde.resume(tmp_path, t_end=4, equation=step(3))
    with pytest.warns(ValidityWarning, match=r"differs at t = 3\.0.*up to t = 4"):
        assert cimpde.resume(tmp_path, t_end=5, equation=step(9)).t == 5


def test_a_pump_that_raised_can_be_corrected(tmp_path):
    faulty = GinzburgLandau(growth_rate=lambda t: 1.0 if t < 1 else {}["typo"])
    with pytest.raises(KeyError):
        cimpde.record(solve, OPEN, 2, equation=faulty, out=tmp_path)
    final = cimpde.resume(tmp_path, equation=GinzburgLandau(growth_rate=lambda t: 1.0)).final
    np.testing.assert_allclose(final.data, (1 + 3 * np.exp(-4)) ** -0.5, atol=1e-3)


def test_a_folder_without_samples_says_that_nothing_is_checked(tmp_path):
    cimpde.record(solve, OPEN, 1, equation=pumped(0.1), out=tmp_path)
    with h5py.File(tmp_path / "run.nc", "r+") as file:
        del file.attrs["cimpde_samples"]
    with pytest.warns(UserWarning, match="no samples.*not checked"):
        assert cimpde.resume(tmp_path, t_end=2, equation=pumped(0.1)).t == 2


def test_a_subclass_is_asked_for_again_and_checked(tmp_path):
    class Biased(GinzburgLandau):
        push = 0.1

        def evolution_rate(self, state, t=0):
            return super().evolution_rate(state, t) + self.push

    cimpde.record(solve, OPEN, 0.1, equation=Biased(), out=tmp_path)
    with pytest.raises(ValueError, match=r"subclass.*equation=equation"):
        cimpde.resume(tmp_path, t_end=0.2)
    Biased.push = 0.2
    with pytest.warns(ValidityWarning, match="not the one"):
        cimpde.resume(tmp_path, t_end=0.2, equation=Biased())


@pytest.mark.parametrize(
    ("options", "version"),
    [({}, 1), ({"bias": 0.1}, 2), ({"growth_rate": np.linspace(0.5, 1, 16)}, 2)],
)
def test_a_file_has_the_lowest_version_that_holds_it(options, version, tmp_path, ctrl_c):
    equation = GinzburgLandau(**options)
    stopped(tmp_path, equation, ctrl_c)
    job = json.loads((tmp_path / "run.checkpoint" / "job.json").read_text())
    assert job["cimpde_format"] == version
    resumed, plain = cimpde.resume(tmp_path), solve(OPEN, 2, equation=equation)
    np.testing.assert_allclose(resumed.final.data, plain.final.data, atol=1e-3)
    for path in (tmp_path / "run.nc", cimpde.save(plain, tmp_path / "saved.nc")):
        with h5py.File(path) as file:
            assert file.attrs["cimpde_format"] == version
        assert cimpde.load(path).equation.matches(equation)

"""The compiled loop over noisy steps, and the ensembles that are built on it."""

import numpy as np
import pde
import pytest

import cimpde
from cimpde.continuum import Equation, members
from cimpde.continuum.evolution import Pause
from cimpde.continuum.members import Ensemble
from cimpde.continuum.solver import solve_piece
from cimpde.continuum.steppers.march import March
from cimpde.sweeps import jobs
from cimpde.sweeps.plan import Work
from cimpde.sweeps.worker import Member, pack, run_batch

pytestmark = pytest.mark.filterwarnings("ignore:.*same noise again")


def start(shape=(37,), periodic=True, dtype=float, spacing=0.5):
    grid = pde.CartesianGrid([(0, n * spacing) for n in shape], shape, periodic=periodic)
    wave = np.cos(2 * np.pi * grid.cell_coords[..., 0] / (spacing * shape[0]))
    return pde.ScalarField(grid, np.tanh(3 * wave), dtype=dtype)


def noisy(reaction=(1, -1), derivatives=None, noise=0.05, **more):
    return Equation(reaction, derivatives or {2: 0.5}, noise=noise, seed=7, **more)


CASES = {
    "plain": (start(), noisy()),
    "open": (start(periodic=False), noisy((1, -1, 0.1, -0.05), {1: 0.2, 2: 0.5}, bias=0.1)),
    "complex": (start(dtype=complex), noisy(parametric=0.2, bias=0.1j)),
    "dispersive": (start(dtype=complex), noisy((1 + 1j, -1 - 0.5j), {2: 0.5 + 0.2j})),
    "twisted": (start(dtype=complex), noisy(twist=1.0)),
    "fixed": (start(periodic=False), noisy(bc={"value": 0.5})),
    "pattern": (start(), noisy(("1 + 0.5 * cos(x)", -1))),
    "kicked": (0 * start(), noisy((0, -1), bias=300.0)),
    "plane": (start((12, 9)), noisy()),
    "parts": (start(dtype=complex), noisy(noise_parts={"along": 1, "gradient": 0.1})),
    "box": (start((10, 5, 6), dtype=complex), noisy(noise=0.005)),
}


@pytest.mark.filterwarnings("ignore:The spacing")
@pytest.mark.parametrize(("field", "equation"), CASES.values(), ids=CASES)
def test_the_compiled_loop_takes_the_steps_that_python_would(field, equation, monkeypatch):
    assert Ensemble(field, equation, 1).integrator.march
    compiled = cimpde.solve(field, 2, equation=equation, save_at=0.3, t_start=-1)
    monkeypatch.setattr(March, "of", lambda *_: None)
    plain = cimpde.solve(field, 2, equation=equation, save_at=0.3, t_start=-1)
    assert compiled.steps == plain.steps
    slack = 1e-12 if field.grid.dim == 1 else 0  # MPI, which has no such loop, keeps the bits.
    for one, other in zip(compiled.fields, plain.fields, strict=True):
        np.testing.assert_allclose(one.data, other.data, rtol=0, atol=slack)


def test_pieces_have_the_bits_of_an_unbroken_run():
    (field, equation), t, state = CASES["plain"], 0.0, None
    whole = cimpde.solve(field, 9.1, equation=equation)
    while t < 9.1:
        pause = Pause(7, 9, state)
        piece = solve_piece(field, 9.1, equation=equation, tol=1e-4, t_start=t, pause=pause)
        field, t, state = piece.final, piece.t, piece.state
        assert piece.steps == 7 or t == 9.1
    np.testing.assert_array_equal(field.data, whole.final.data)


@pytest.mark.parametrize(
    ("field", "equation"),
    [
        *(CASES[name] for name in ("plain", "parts", "plane")),
        (start(), noisy(symbol="0")),
        (start(), noisy(("1 + 0.1 * t", -1))),
    ],
)
def test_each_member_has_the_path_of_its_seed_and_ends_when_told(field, equation, monkeypatch):
    monkeypatch.setattr(members, "_GROUP", 2)
    monkeypatch.setattr(members, "_LOOKS", 3)
    seeds, ends, seen = [5, 2**70, 6], np.array([0.5, 9, 1.5]), {0: [], 1: [], 2: []}

    def goes_on(t, indices, stack):
        for index, values in zip(indices, stack, strict=True):
            seen[index].append(values.copy())
        return t < ends[indices]

    ensemble = Ensemble(field, equation, 3)
    ensemble.follow(seeds, 0.25, goes_on)
    for seed, end, frames in zip(seeds, ends, seen.values(), strict=True):
        alone = cimpde.solve(field, min(end, 3), equation=equation.replace(seed=seed), save_at=0.25)
        np.testing.assert_array_equal(frames, [frame.data for frame in alone.fields])
    np.testing.assert_array_equal(ensemble.final(seeds[1]), seen[1][-1])


@pytest.mark.parametrize("limit", [3.0, np.inf])
def test_a_member_that_fails_raises_unless_it_has_ended_before(limit):
    ensemble = Ensemble(0 * start() + 0.5, noisy((0, 1), noise=1e-6, max_amplitude=limit), 4)
    ensemble.follow([1, 2], 0.25, lambda t, _, stack: stack.max(axis=1) < 0.9)
    with pytest.raises(cimpde.SolverError, match=r"t = (1\.9|2\.0)"):
        ensemble.follow([1, 2], 0.25, lambda t, indices, _: indices > 0)
    with pytest.raises(cimpde.SolverError):
        ensemble.final(1)


@pytest.mark.parametrize(
    ("field", "equation"),
    [
        *(CASES[name] for name in ("plain", "open", "complex", "plane")),
        (start((64,)), noisy(("sign(x - 16)", -1), noise=1e-4)),
        (start(), noisy(twist=np.pi)),
        (0 * start(spacing=1.0), noisy()),
    ],
)
def test_a_sweep_reports_what_each_seed_gives_alone(field, equation, monkeypatch):
    parameters = {"field": field, "t_end": [3.0, 4.0], "equation": equation}
    parcel = pack(Work.resolve("solve", parameters))
    wanted = [Member((k // 3, k % 3), k) for k in range(6)]
    monkeypatch.setattr("cimpde.sweeps.worker.BATCH_SECONDS", np.inf)
    together = run_batch(parcel, wanted)
    monkeypatch.setattr(jobs, "_ensemble", lambda _: None)
    assert not any(report.error for report in together)
    np.testing.assert_equal(together, run_batch(parcel, wanted))

"""`solve(..., comm=)` on 1, 2 and 3 ranks. Each launch runs this file, and with it every case."""

import itertools
import pickle
import signal
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pde
import pytest

import cimpde
from cimpde import PDE, Equation, GinzburgLandau
from cimpde.continuum.backends.stencil import backend, tiles
from cimpde.continuum.mpi.slab import ROWS, edges_of

RANKS = (1, 2, 3)
WALLS = {"x-": {"value": "0.5 + 0.1 * y"}, "x+": {"value": -1}, "y": {"value": "0.1 * x"}}
TURNING = PDE({"u": "-v", "v": "u"})
SHAPED = GinzburgLandau(noise=0.01, seed=3).replace(noise_parts={"along": 1, "gradient": 0.1})
DRIFT = [{1: 0.3, 2: 0.5, 3: 0.01, 4: -0.02}, {1: -0.2, 2: 0.4}]


def rough(shape, dtype=float, periodic=True):
    grid = pde.CartesianGrid([(0, n / 2) for n in shape], shape, periodic=periodic)
    real, imaginary = np.random.default_rng(1).uniform(-0.5, 0.5, (2, *shape))
    return pde.ScalarField(grid, real + 1j * imaginary if dtype is complex else real, label="a")


def bubble(shape, centre, radius, periodic=True, bias=0.0):
    """A domain in a settled box, where tiles are skipped."""
    grid = rough(shape, periodic=periodic).grid
    distance = np.linalg.norm(grid.cell_coords - centre, axis=-1)
    return pde.ScalarField(grid, np.roots([-1, 0, 1, bias]).max() * np.tanh(distance - radius))


def case(field, equation=None, t_end=0.5, **options):
    return {"field": field, "equation": equation or GinzburgLandau(), "t_end": t_end, **options}


def stop_late(field, t):
    if t > 0.25:
        raise StopIteration


@cache
def cases():
    ramp = np.linspace(0, 3, 29)[:, None] * np.ones(11)
    pulse, pushed = "exp(-x - 900 * (t - 0.2)**2)", GinzburgLandau(bias=-0.3)
    return {
        "frames": case(rough((29, 11)), t_start=0.1, save_at=0.15),
        "complex": case(rough((29, 11), complex), GinzburgLandau(diffusion=0.5 + 0.2j)),
        "becomes complex": case(rough((29, 11)), GinzburgLandau(bias="0.1j * x", parametric=0.2)),
        "3D": case(rough((21, 5, 9), periodic=[False, True, False])),
        "3D twist": case(rough((24, 5, 9), complex), GinzburgLandau().replace(twist=(1, 2, 0.5))),
        "antiperiodic": case(rough((29, 11)), Equation((1, -1, -0.1), DRIFT, twist=(np.pi, 0))),
        "fixed values": case(
            rough((20, 11), periodic=False), GinzburgLandau(WALLS, growth_rate="1 + 0.1 * x * t")
        ),
        "peaks in different slabs": case(
            rough((29, 11)), GinzburgLandau(growth_rate=-9 * ramp, parametric=-3 * ramp[::-1])
        ),
        "drives in different slabs": case(
            rough((29, 11)), GinzburgLandau(growth_rate="1 + 0.1 * x * sin(9 * t)", bias=pulse)
        ),
        "a spot in factors": case(
            rough((29, 11)), GinzburgLandau(bias="exp(-(x - 30 * t)**2 - (y - 9 * t)**2)")
        ),
        "function": case(rough((29, 11)), GinzburgLandau(growth_rate=lambda t: ramp * t)),
        "noise": case(rough((29, 11)), GinzburgLandau(noise=0.01, seed=3), save_at=[0.21]),
        "3D noise": case(rough((21, 5, 9), complex), GinzburgLandau(noise=0.01, seed=3), 0.2),
        "parts of noise": case(rough((29, 11), complex), SHAPED.replace(twist=(1, 2))),
        "parts of noise, open": case(rough((21, 5, 9), periodic=False), SHAPED, 0.2),
        "tiles": case(bubble((125, 90), (12, 22), 3, bias=-0.3), pushed, 25),
        "tiles at an edge": case(bubble((125, 90), (3, 22), 8, False), t_end=4),
        "tiles at the seam": case(bubble((125, 90), (45, 22), 3, bias=-0.3), pushed, 20),
        "3D tiles": case(bubble((72, 12, 12), (7, 3, 3), 5, False), t_end=1),
        "sweep": case(rough((301, 11), complex), GinzburgLandau(bias="0.1 * sin(x + t)")),
        "text": case(rough((29, 11)), PDE({"u": "u**2 - u**3 + x * sin(u - t) + laplace(u)"})),
        "too few rows": case(rough((17, 11))),
        "event": case(rough((29, 11)), t_end=9, until=lambda a: a.data[20:].max() - 0.7),
        "tracker": case(rough((29, 11)), tracker=pde.CallbackTracker(stop_late, 0.1)),
    }


class Subclass(GinzburgLandau):
    def evolution_rate(self, state, t=0):
        return super().evolution_rate(state, t) + 1


def failures(rank, last):
    """Calls that fail, with the type of the error and words of its message."""
    field, calls = rough((29, 11)), itertools.count()

    def failing(count, action):
        def pump(t):
            if rank == last and t > 0.2 and next(calls) >= count:
                action()
            return 1.0

        return case(field, GinzburgLandau(growth_rate=pump))

    def in_a_stage():
        if any(frame.f_code.co_name == "_run_on" for frame in frames()):
            raise KeyError("in a stage")

    def frames():
        frame = sys._getframe()
        while frame := frame.f_back:
            yield frame

    slope = pde.ScalarField(rough((29, 11), periodic=False).grid, 0.1)
    explosive = Equation((1, "0.1 * (x - 12) * 9"), {2: 0.5})
    return {
        "between steps": (failing(0, lambda: 1 / 0), ZeroDivisionError, "division"),
        "in a stage": (failing(0, in_a_stage), KeyError, "in a stage"),
        "Ctrl-C": (failing(3, lambda: signal.raise_signal(signal.SIGINT)), KeyboardInterrupt, ""),
        "with an idle rank": (
            case(rough((12, 11)), until=lambda a: None), ValueError, "until must return"
        ),
        "blow-up": (case(rough((29, 11)), explosive, 50, tol=0.1), cimpde.SolverError, "finite"),
        "no field": (case(None), TypeError, "pde.ScalarField"),
        "1D": (case(rough((64,))), ValueError, "with a 1D field"),
        "symbol": (case(field, Equation((1, -1), {}, symbol="-k**2")), ValueError, "a symbol"),
        "subclass": (case(field, Subclass()), ValueError, "subclass"),
        "nested": (case(field, PDE({"a": "laplace(a**3)"})), ValueError, "other slabs"),
        "two fields": (
            case(pde.FieldCollection([field.copy(label="u"), field.copy(label="v")]), TURNING),
            ValueError, "collection of fields",
        ),
        "flux": (case(slope, GinzburgLandau({"derivative": 1})), ValueError, "a boundary"),
        "waves": (case(field, GinzburgLandau(diffusion=30j)), ValueError, "Fourier"),
        "other time": (case(field, t_end=1 + rank), ValueError, "t_end differs"),
        "other equation": (case(field, GinzburgLandau(bias=rank)), ValueError, "equation differs"),
    }  # fmt: skip


def essence(solution):
    frames = [(field.label, field.dtype, field.data.tobytes()) for field in solution.fields]
    return frames, solution.times.tolist(), solution.steps, solution.stopped, solution.method


def on_each_rank(folder):
    from mpi4py.MPI import COMM_WORLD as comm

    found = {}
    backend._FEWEST_FOR_SWEEP = 1000  # The solve on one thread goes stage by stage.

    def attempt(name, arguments):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                result = cimpde.solve(**arguments, comm=comm)
            except BaseException as error:
                found[name] = type(error), str(error), getattr(error, "solution", None) is not None
            else:
                found[name] = result and essence(result)
                return result
            finally:
                found[name, "warnings"] = [str(warning.message) for warning in caught]

    for name, (arguments, *_) in failures(comm.rank, comm.size - 1).items():
        attempt(name, arguments)
    for name, arguments in cases().items():
        attempt(name, arguments | ({"field": None} if comm.rank else {}))
    shares = []
    unseeded = case(rough((29, 11)), GinzburgLandau(noise=0.01), progress=shares.append)
    solution = attempt("unseeded", unseeded)
    found["seed"], found["progress"] = solution and solution.equation.seed, shares
    step = pde.CartesianGrid([(0, 64), (0, 8)], (32, 4))
    attempt("coarse", case(pde.ScalarField(step, np.sign(step.cell_coords[..., 0] - 32)), t_end=0))
    (folder / f"{comm.rank}.pickle").write_bytes(pickle.dumps(found))
    cimpde.solve(**failures(comm.rank, comm.size - 1)["between steps"][0], comm=comm)


@pytest.fixture(scope="module", params=RANKS)
def launch(request, mpiexec, tmp_path_factory):
    """What each rank found, and what the last, uncaught error printed."""
    folder = tmp_path_factory.mktemp("ranks")
    printed = mpiexec(request.param, __file__, folder, code=1).stderr
    files = [folder / f"{rank}.pickle" for rank in range(request.param)]
    assert all(file.exists() for file in files), printed
    return [pickle.loads(file.read_bytes()) for file in files], printed


@cache
def on_one_thread(name):
    return essence(cimpde.solve(**cases()[name]))


@pytest.mark.parametrize("name", cases())
def test_rank_0_gets_the_bits_of_one_thread(launch, name):
    (first, *others), _ = launch
    assert first[name][1:] == on_one_thread(name)[1:]
    is_same = first[name][0] == on_one_thread(name)[0]
    assert is_same
    assert all(other[name] is None and not other[name, "warnings"] for other in others)


@pytest.mark.parametrize("name", [name for name in cases() if "tiles" in name])
def test_the_cases_with_tiles_skip_some(name, monkeypatch):
    expected = on_one_thread(name)
    monkeypatch.setattr(tiles, "stable_roots", lambda *monomials: [])
    is_same = essence(cimpde.solve(**cases()[name])) == expected
    assert not is_same


def test_an_unseeded_equation_gets_one_seed(launch):
    first, *others = launch[0]
    equation = GinzburgLandau(noise=0.01, seed=first["seed"])
    assert first["unseeded"] == essence(cimpde.solve(**case(rough((29, 11)), equation)))
    assert first["progress"][-1] == 1
    assert not any(other["progress"] for other in others)


def test_idle_ranks_and_a_coarse_wall_between_two_slabs_get_a_warning(launch):
    first, *_ = found = launch[0]
    idle = first["too few rows", "warnings"]
    assert [text[:26] for text in idle] == ["Only 2 of the 3 ranks work"] * (len(found) == 3)
    assert ["does not resolve" in text for text in first["coarse", "warnings"]] == [True]


@pytest.mark.parametrize("name", failures(0, 0))
def test_an_error_is_raised_on_all_ranks(launch, name):
    found, (_, kind, words) = launch[0], failures(0, 0)[name]
    if len(found) == 1 and name.startswith("other"):
        assert len(found[0][name]) > 3  # One rank agrees with itself, and gets its solution.
        return
    message = found[0][name][1]
    assert words in message
    for rank, each in enumerate(found):
        assert each[name] == (kind, message, name == "blow-up" and rank == 0)


def test_an_uncaught_error_is_printed_once(launch):
    found, printed = launch
    assert printed.count("    cimpde.solve(**failures(") == 1
    assert printed.rstrip().endswith("ZeroDivisionError: division by zero")
    assert (f"On rank {len(found) - 1}:" in printed) == (len(found) > 1)


def test_slabs_cover_the_rows_and_start_on_tiles():
    assert ROWS % tiles.SIDE == 0
    for rows, ranks in itertools.product(range(4, 70), range(1, 10)):
        edges = np.array(edges_of(rows, ranks))
        sizes = np.diff(edges)
        assert (edges[0], edges[-1]) == (0, rows)
        assert not np.any(edges[:-1] % ROWS)
        assert min(ranks, rows // ROWS) <= len(sizes) <= ranks
        assert sizes.min() >= 4
        assert np.ptp(sizes) < 1.5 * ROWS


def test_comm_must_be_a_communicator():
    pytest.importorskip("mpi4py")
    with pytest.raises(TypeError, match="comm must be a communicator"):
        cimpde.solve(rough((16, 8)), 1, comm=2)


if __name__ == "__main__":
    on_each_rank(Path(sys.argv[1]))

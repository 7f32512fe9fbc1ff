import functools

import numpy as np
import pde
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import cimpde
import discrete
from cimpde.crosscheck.lifetimes.defect_runs import Snapshot
from cimpde.crosscheck.lifetimes.measure_lifetime import time_to_end
from cimpde.crosscheck.lifetimes.models import DefectModels
from discrete.support.checks import ValidityWarning

lifetime = functools.cache(cimpde.lifetime)


# Converged reference values, with half a unit of their last digit.
@pytest.mark.parametrize(
    ("kind", "size", "formula", "reference", "rounding"),
    [
        ("wall-pair", 3, 8.405, 9.7225, 5e-5),
        ("wall-pair", 4, 62.10, 63.288, 5e-4),
        ("wall-pair", 8, 185127.3, 185122.83, 5e-3),
        ("wall-pair", 10, 10107608, 10107598, 0.5),
        ("disc", 4, 16, 14.544, 5e-4),
        ("disc", 8, 64, 62.080, 5e-4),
        ("disc", 16, 256, 253.629, 5e-4),
        ("vortex-pair", 2, 5.69, 3.73, 5e-3),
        ("vortex-pair", 4, 32.7, 25.67, 5e-3),
        ("vortex-pair", 8, 170.8, 160.4, 5e-2),
    ],
)
def test_continuum_lies_within_its_error_of_the_reference(kind, size, formula, reference, rounding):
    result = lifetime(kind, size)
    assert result.theory == pytest.approx(formula, rel=1e-3)
    assert abs(result.continuum - reference) <= result.continuum_error + rounding
    assert result.continuum_error < (3e-4 if kind == "vortex-pair" else 1e-4) * reference
    assert result.corrected is None
    assert result.discrete is None


def radial_lifetime(radius, cells):
    """The disc in polar coordinates, by second-order finite volumes."""
    h = (radius + 6) / cells
    r, faces = (np.arange(cells) + 0.5) * h, np.arange(1, cells) * h
    difference = sparse.diags([-1.0, 1.0], [0, 1], shape=(cells - 1, cells))
    diffusion = -sparse.diags(0.5 / (r * h * h)) @ difference.T @ sparse.diags(faces) @ difference

    def centre(t, a):
        return (9 * a[0] - a[1]) / 8

    centre.terminal = True
    return solve_ivp(
        lambda t, a: diffusion @ a + a - a**3,
        (0, radius**2),
        np.tanh(radius - r),
        "Radau",
        jac=lambda t, a: diffusion + sparse.diags(1 - 3 * a**2),
        events=centre,
        rtol=1e-8,
        atol=1e-9,
    ).t_events[0][0]


@pytest.mark.parametrize("radius", [0.5, 1.3, 3.0])
def test_error_estimate_covers_the_distance_to_an_independent_solver(radius):
    exact = (4 * radial_lifetime(radius, 1600) - radial_lifetime(radius, 800)) / 3
    result = lifetime("disc", radius)
    assert abs(result.continuum - exact) < result.continuum_error < 1e-4 * exact


@pytest.mark.parametrize(
    ("kind", "limit"), [("wall-pair", 1 / 4), ("disc", 2 / np.pi), ("vortex-pair", 1 / 2)]
)
def test_tiny_defects_end_by_plain_diffusion(kind, limit):
    assert lifetime(kind, 0.01).continuum == pytest.approx(limit * 1e-4, rel=2e-4)


@pytest.mark.parametrize(
    ("kind", "size", "references", "tolerance"),
    [
        ("wall-pair", 4, (66.01, 69.03, 76.42), 3e-3),
        ("disc", 8, (61.58, 61.00, 59.99), 3e-3),
        ("vortex-pair", 4, (25.69, 25.75, 25.71), 1e-2),
    ],
)
def test_machine_matches_the_reference(kind, size, references, tolerance):
    found = [lifetime(kind, size, pump=pump).discrete for pump in (1.05, 1.1, 1.2)]
    assert found == pytest.approx(references, rel=tolerance)


def test_defects_are_followed_where_they_lag_behind_the_frame():
    result = lifetime("wall-pair", 4, pump=1.1, reflectivity=0.3)
    assert result.discrete == pytest.approx(67.59, rel=3e-3)
    assert result.corrected == pytest.approx(result.discrete, rel=6e-4)
    mirrored = lifetime("wall-pair", 4, pump=1.1, reflectivity=0.7)
    assert mirrored.discrete == pytest.approx(result.discrete, rel=1e-6)
    assert mirrored.corrected == pytest.approx(result.corrected, rel=1e-5)


def test_travelling_walls_live_long_in_the_corrected_equation_too():
    result = lifetime("wall-pair", 7, pump=1.05, reflectivity=0.3)
    assert result.corrected == pytest.approx(result.discrete, rel=5e-3)
    assert result.continuum != pytest.approx(result.discrete, rel=2e-2)


def errors(kind, size, model):
    results = [lifetime(kind, size, pump=pump) for pump in (1.05, 1.1, 1.2)]
    return np.array([getattr(result, model) / result.discrete - 1 for result in results])


def test_corrected_equation_is_close_to_the_machine():
    """Without the half step or the pointwise change, the walls miss these bounds."""
    assert (np.abs(errors("wall-pair", 4, "corrected")) < [3e-5, 2e-4, 1e-3]).all()
    highest = lifetime("wall-pair", 4, pump=1.3)
    assert highest.corrected == pytest.approx(highest.discrete, rel=3e-3)
    assert (np.abs(errors("disc", 8, "corrected")) < [5e-5, 2e-4, 1e-3]).all()


def test_vortices_are_off_at_second_order_and_alike_at_any_size():
    """Without the half step, errors cancel for size 4 at pump 1.1, and size 2 is off by -0.3%."""
    found = errors("vortex-pair", 4, "corrected")
    assert found / np.square([0.05, 0.1, 0.2]) == pytest.approx(0.045, rel=0.15)
    small = lifetime("vortex-pair", 2, pump=1.1)
    assert small.corrected / small.discrete - 1 == pytest.approx(found[1], rel=0.2)


def test_what_narrow_walls_leave_is_the_lattices_grip():
    """The same rates follow the machine if the grid is its lattice, and not if it is finer."""
    models = DefectModels("disc", 1.3, 7.0, 0.1, 1e9)
    machine, run = (models.run(model, 8, 64) for model in ("discrete", "corrected"))
    units, true = models.scales, time_to_end(machine, budget=1e9)

    def symbol(*waves):
        return units.tau * sum(np.log(0.9 + 0.1 * np.exp(-1j * k / units.l)) for k in waves)

    start = run.flow.half_step(machine.start().values * units.fixed_point / units.a0, 0, 1)
    grid = pde.CartesianGrid([(0, n / units.l) for n in start.shape], start.shape, periodic=True)
    solution = cimpde.solve(
        pde.ScalarField(grid, start),
        64,
        equation=run.equation.replace(derivatives={}, symbol=symbol),
        until=cimpde.defects.peak,
    )
    assert solution.t == pytest.approx(true, rel=5e-3)
    measure = functools.partial(time_to_end, budget=1e9)
    assert models.value("corrected", 8, 64, measure, estimate=False).value > 1.1 * true


@pytest.mark.parametrize(("kind", "size"), [("wall-pair", 4), ("disc", 8)])
def test_error_is_first_order_for_the_paper_and_second_when_corrected(kind, size):
    def orders(model):
        return np.diff(np.log2(np.abs(errors(kind, size, model))))

    assert orders("continuum") == pytest.approx(1, abs=0.1)
    assert orders("corrected").min() > 1.85


def on_the_machine(kind, size, reflectivity=0.5):
    models = DefectModels(kind, 1.1, 7.0, reflectivity, 1e9)
    return models.run("discrete", size, models.kind.expected(size))


@pytest.mark.parametrize("kind", ["wall-pair", "disc", "vortex-pair"])
def test_a_defect_across_the_periodic_edge_has_the_same_track_and_lifetime(kind):
    trial = on_the_machine(kind, 3)
    centred = trial.start()
    halves = [side // 2 for side in centred.values.shape]
    straddling = Snapshot(0.0, np.roll(centred.values, halves, range(len(halves))))
    while not centred.gone:
        assert trial.size_of(straddling) == pytest.approx(trial.size_of(centred), nan_ok=True)
        centred, straddling = trial.advance(centred, 1), trial.advance(straddling, 1)
    assert straddling.gone
    assert straddling.t == pytest.approx(centred.t, rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "find"), [("wall-pair", cimpde.find_walls), ("vortex-pair", cimpde.find_vortices)]
)
def test_the_end_is_when_the_finders_lose_the_defects(kind, find):
    trial = on_the_machine(kind, 3, reflectivity=0.3)
    start = trial.start()
    last = int(trial.advance(start, 100).t * trial.scales.tau)
    run = discrete.simulate(
        trial.machine.replace(shape=start.values.shape),
        last + 1,
        initial=start.values * trial.scales.fixed_point,
        noise=False,
        save_at=[last - 1, last + 1],
    )
    assert [len(find(frame)) for frame in run.frames] == [2, 0]


def test_the_end_lies_between_round_trips():
    sizes = np.linspace(3, 3.004, 5)
    steps = np.diff(cimpde.lifetime("wall-pair", sizes, pump=1.1).discrete)
    assert steps == pytest.approx(steps.mean(), rel=0.2)
    assert 0 < steps.mean() < 0.5 / 12.4


@pytest.mark.parametrize("size", [4, 10])
def test_pinned_walls_are_reported(size):
    with pytest.warns(ValidityWarning, match="pins"):
        result = cimpde.lifetime("wall-pair", size, pump=1.3, reflectivity=0.05)
    assert result.discrete is None
    assert result.status["discrete"] == "pinned"
    assert result.status["continuum"] == "ok"


def test_walls_that_lock_while_they_drift_are_pinned_too():
    with pytest.warns(ValidityWarning):
        assert cimpde.lifetime("wall-pair", 8, pump=1.8).status["discrete"] == "pinned"


@pytest.mark.parametrize(
    ("kind", "size", "options", "expected"),
    [
        ("wall-pair", 30, {}, ["ok", *["beyond precision"] * 3]),
        ("wall-pair", 1e6, {}, ["beyond precision"] * 4),
        ("wall-pair", 0.1, {}, ["ok", "ok", "unresolved", "unresolved"]),
        ("vortex-pair", 0.1, {}, ["out of range", "ok", "unresolved", "unresolved"]),
        ("disc", 1e6, {}, ["ok", *["over budget"] * 3]),
        ("wall-pair", 7, {"budget": 1e7}, ["ok", "ok", "ok", "over budget"]),
        ("disc", 2, {"pump": 1 + 1e-12}, ["ok", "ok", "beyond precision", "over budget"]),
    ],
)
def test_a_model_without_a_number_says_why(kind, size, options, expected):
    result = cimpde.lifetime(kind, size, **{"pump": 1.1, **options})
    assert list(result.status.values()) == expected
    for model, status in result.status.items():
        assert (getattr(result, model) is None) == (status != "ok")
        assert status == "ok" or f"{model}: {status}. " in repr(result)


def test_a_slow_pair_is_not_taken_for_a_pinned_one():
    models = DefectModels("wall-pair", 1.1, 7.0, 0.5, 3e8)
    measure = functools.partial(time_to_end, budget=models.budget)
    outcome = models.value("discrete", 13, models.kind.expected(13), measure)
    assert outcome.status == "over budget"
    assert "still there" in outcome.note


def test_a_pump_beyond_steady_domains_is_out_of_range():
    with pytest.warns(ValidityWarning):
        result = cimpde.lifetime("disc", 4, pump=8)
    assert result.status["corrected"] == result.status["discrete"] == "out of range"


def test_a_box_beyond_memory_is_refused():
    with pytest.raises(ValueError, match="memory"):
        cimpde.lifetime("disc", 1e6, budget=1e40)


@pytest.mark.parametrize(
    ("kind", "size", "options", "message"),
    [
        ("disk", 4, {}, "Did you mean 'disc'"),
        ("disc", -1, {}, "size must be"),
        ("disc", [2, np.nan], {}, "size must be"),
        ("disc", [], {}, "size is empty"),
        ("disc", "4", {}, "size must be a real number"),
        ("disc", 4, {"pump": 1}, "pump must be above 1"),
        ("disc", 4, {"reflectivity": 0}, "reflectivity must be"),
        ("disc", 4, {"gain_db": -1}, "gain_db must be"),
        ("disc", 4, {"budget": 0}, "budget must be"),
    ],
)
def test_bad_arguments_are_named(kind, size, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cimpde.lifetime(kind, size, **options)

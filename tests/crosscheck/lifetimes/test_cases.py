"""Lifetimes and speeds of any field, on any machine and under any equation."""

import functools
import json
import warnings

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde import GinzburgLandau, lifetime, speed, states, theory
from discrete import DelayLine, Machine

RING = Machine(64, 1.1)
LINE = pde.CartesianGrid([(-12, 12)], 48, periodic=True)
X = LINE.axes_coords[0]
named = functools.cache(lifetime)


def plain_round_trips(machine, field, gone):
    """The first round trip at which `gone(pulses)`, by the simulator alone."""
    watch = discrete.Observer(lambda n, pulses: bool(gone(pulses)), at=1)
    start = cimpde.prepare(machine, field)
    return discrete.simulate(
        machine, 10**5, initial=start, noise=False, observers=watch
    ).round_trips


def test_an_ellipse_follows_the_area_law_on_the_nearest_machine():
    grid = pde.CartesianGrid([(-16, 16), (-11, 11)], (64, 44), periodic=True)
    field = states.domain(grid, lambda x, y: (x / 10) ** 2 + (y / 5) ** 2 < 1)
    result = lifetime(field, pump=1.1)
    assert result.theory == pytest.approx((field.data > 0).sum() / 4 / np.pi, rel=1e-3)
    assert result.continuum == pytest.approx(result.theory, rel=0.05)
    assert result.corrected == pytest.approx(result.discrete, rel=3e-4)
    assert result.discrete < 0.99 * result.continuum
    assert lifetime(-field).continuum == pytest.approx(result.continuum, rel=1e-3)
    assert speed(field, 5).continuum == pytest.approx(1 / (2 * 5), rel=1 / 5**2)


@pytest.mark.parametrize(("size", "reference"), [(3, 4.548), (4, 8.820), (6, 22.16)])
def test_vortex_rings_live_as_long_as_the_reference(size, reference):
    result = named("vortex-ring", size)
    assert result.theory == size**2
    assert result.continuum == pytest.approx(reference, rel=3e-4)
    assert result.continuum_error < 1e-3 * reference


@pytest.mark.parametrize(("kind", "size"), [("ball", 3), ("vortex-ring", 2)])
def test_in_3d_the_corrected_equation_follows_the_machine(kind, size):
    result = lifetime(kind, size, pump=1.1, budget=1e8)
    assert result.corrected == pytest.approx(result.discrete, rel=2e-3)
    assert result.continuum != pytest.approx(result.discrete, rel=4e-3)


@pytest.mark.filterwarnings("ignore:There is no fast path")
def test_a_ball_lives_as_long_as_in_spherical_coordinates():
    grid = pde.SphericalSymGrid(10, 400)
    start = pde.ScalarField(grid, np.tanh(4 - grid.axes_coords[0]))
    radial = cimpde.solve(start, 10, tol=1e-6, until=lambda field: field.data[0]).t
    assert named("ball", 4).continuum == pytest.approx(radial, rel=2e-4)
    assert named("ball", 4).theory == 8


@pytest.mark.parametrize(
    ("kind", "state", "sides", "periodic"),
    [
        ("wall-pair", states.wall_pair, [24], True),
        ("disc", states.disc, [16, 16], True),
        ("ball", states.disc, [12, 12, 12], False),
        ("vortex-pair", states.vortex_pair, [36, 30], False),
        ("vortex-ring", states.vortex_ring, [13, 13, 11], False),
    ],
)
def test_a_prepared_field_lives_as_long_as_its_named_kind(kind, state, sides, periodic):
    size = 2 if len(sides) == 3 else 3
    grid = pde.CartesianGrid([(0, s) for s in sides], [round(2.5 * s) for s in sides], periodic)
    field = state(grid, size, centre=np.divide(sides, 2) + 0.13)
    turned = field * (np.exp(2j) if field.is_complex else -1)
    result, expected = lifetime(turned), named(kind, size)
    assert result.continuum == pytest.approx(expected.continuum, rel=5e-4)
    assert result.theory == pytest.approx(expected.theory, rel=1e-2)


@pytest.mark.parametrize(
    "machine",
    [
        RING,
        RING.replace(boundary="delay-line"),
        RING.replace(delays=[DelayLine(0.5, phase=np.pi)]),
    ],
)
def test_machines_that_are_the_default_one_in_disguise_give_its_numbers(machine):
    result, expected = lifetime("wall-pair", 4, machine=machine), named("wall-pair", 4, pump=1.1)
    for model in ("theory", "continuum", "corrected"):
        assert getattr(result, model) == pytest.approx(getattr(expected, model), rel=1e-4)
    # In a stream, a defect that drifts once round the ring has sat out one round trip.
    slower = 1 + 0.5 / 64 * (machine.boundary == "delay-line")
    assert result.discrete == pytest.approx(slower * expected.discrete, rel=5e-4)
    closing = slower * speed("wall-pair", 4, machine=machine).discrete
    assert closing == pytest.approx(speed("wall-pair", 4, pump=1.1).discrete, rel=1e-2)


@pytest.mark.parametrize(
    "machine",
    [
        RING.replace(injection=-1.0),
        RING.replace(injection=1.0),
        RING.replace(delays=[DelayLine(0.3), DelayLine(0.2, delay=-1)]),
        RING.replace(pump=discrete.Ramp(1.05, 1.1, 300)),
        RING.replace(pump=1.1 - 0.02 * np.cos(np.arange(64) * np.pi / 32)),
    ],
)
def test_a_machine_brings_its_lines_pump_and_injection(machine):
    pair = states.wall_pair(cimpde.site_grid(machine), 4)
    result = lifetime(pair, machine=machine)
    plain = plain_round_trips(machine, pair, lambda pulses: np.ptp(np.sign(pulses)) == 0)
    assert result.round_trips["discrete"] == pytest.approx(plain - 0.5, abs=1.2)
    assert result.corrected == pytest.approx(result.discrete, rel=2e-3)
    assert result.continuum == pytest.approx(result.discrete, rel=0.15)


def test_a_twisted_ring_lives_until_its_winding_changes():
    machine = Machine(41, 1.1, spins="xy", delays=[DelayLine(0.5, phase=0.4)])
    grid = cimpde.site_grid(machine)
    turn = (np.arange(41) + 0.5) / 41
    field = states.winding(grid, 4) * np.exp(1j * grid.twists[0] * turn)
    field *= 1 + 0.01 * np.cos(2 * np.pi * turn)
    result, first = lifetime(field, machine=machine), cimpde.prepare(machine, field)
    winding = cimpde.winding_number(first)
    plain = plain_round_trips(machine, field, lambda a: cimpde.winding_number(a) != winding)
    assert result.round_trips["discrete"] == pytest.approx(plain, abs=2)
    assert result.corrected == pytest.approx(result.discrete, rel=5e-3)
    assert lifetime(states.winding(LINE, 1)).status["continuum"] == "pinned"


def test_the_laws_hold_in_any_units_and_under_a_bias():
    equation = GinzburgLandau(growth_rate=2, saturation=3, diffusion=0.25)
    assert lifetime("wall-pair", 2, equation=equation).continuum == pytest.approx(63.288 / 2, 2e-5)
    equation = equation.replace(bias=-0.02)
    pair = lifetime("wall-pair", 20, equation=equation)
    # The law leaves out the last moments, which take 1.1 relaxation times with any weak bias.
    assert pair.continuum == pytest.approx(pair.theory + 1.1 / 2, rel=2e-4)
    disc = lifetime("disc", 5, equation=equation)
    assert disc.continuum == pytest.approx(disc.theory, rel=0.03)
    assert disc.theory < 0.9 * 50
    for closing in (speed("wall-pair", 5, equation=equation), speed("wall", equation=equation)):
        assert closing.continuum == pytest.approx(closing.theory, rel=1e-4)


def test_the_driven_wall_on_the_machine():
    result = speed("wall", machine=RING.replace(injection=2.0))
    exact = theory.driven_wall_speed(2.0, scales=cimpde.scales(RING))
    assert result.theory * result.setting.l / result.setting.tau == pytest.approx(exact)
    assert result.corrected == pytest.approx(result.discrete, rel=5e-4)
    assert result.discrete == pytest.approx(1.025 * result.continuum, rel=3e-3)
    resting = speed("wall", pump=1.1, reflectivity=0.3)
    assert [resting.theory, resting.continuum, resting.corrected, resting.discrete] == [0] * 4


def test_a_speed_without_a_law_is_the_inverse_slope_of_the_lifetime():
    equation = GinzburgLandau(saturation=(1, 0.1), bias=-0.02)
    times = lifetime("wall-pair", [7.9, 8.1], equation=equation).continuum
    result = speed("wall-pair", 8, equation=equation)
    assert result.continuum == pytest.approx(0.2 / np.diff(times), rel=1e-3)
    assert result.status["theory"] == ["not applicable"]


def test_a_domain_that_grows_has_no_lifetime_in_open_space():
    result = lifetime("disc", 6, equation=GinzburgLandau(bias=0.1))
    assert (result.status["theory"], result.status["continuum"]) == ("grows", "grows")
    assert speed("disc", 6, equation=GinzburgLandau(bias=0.1)).status["continuum"] == ["grows"]


def test_coefficients_by_cell_are_refined_with_the_field():
    pair = states.wall_pair(LINE, 4)
    by_text = lifetime(pair, equation=GinzburgLandau(growth_rate="1 - 0.1 * exp(-x**2)"))
    by_cell = lifetime(pair, equation=GinzburgLandau(growth_rate=1 - 0.1 * np.exp(-(X**2))))
    centred = lifetime("wall-pair", 4, equation=GinzburgLandau(growth_rate="1 - 0.1 * exp(-x**2)"))
    assert [by_cell.continuum, centred.continuum] == pytest.approx([by_text.continuum] * 2, 1e-4)
    assert by_text.continuum < 30


def test_a_state_that_waits_for_a_later_push_is_not_called_pinned():
    held = "1 - 0.5 * exp(-(abs(x) - 3)**2)"
    assert lifetime("wall-pair", 6, equation=GinzburgLandau(growth_rate=held)).status[
        "continuum"
    ] == ("pinned")
    push = cimpde.continuum.Schedule(lambda t: -0.3 * (t > 2e4), corners=[2e4], resolution=np.inf)
    pushed = lifetime("wall-pair", 6, equation=GinzburgLandau(growth_rate=held, bias=push))
    assert 2e4 < pushed.continuum < 2e4 + 20


def test_an_equation_as_text_has_the_laws_of_the_one_that_it_spells():
    text = cimpde.PDE({"u": "u - u**3 + h + laplace(u) / 2"}, consts={"h": -0.01})
    result, same = (lifetime("disc", 3, equation=e) for e in (text, GinzburgLandau(bias=-0.01)))
    assert (result.theory, result.continuum) == pytest.approx((same.theory, same.continuum))
    dip = 1 - 0.1 * np.exp(-(X**2))
    by_cell = cimpde.PDE({"u": "mu * u - u**3 + laplace(u) / 2"}, consts={"mu": dip})
    pair = states.wall_pair(LINE, 4)
    expected = lifetime(pair, equation=GinzburgLandau(growth_rate=dip)).continuum
    assert lifetime(pair, equation=by_cell).continuum == pytest.approx(expected)


def test_a_disc_shrinks_by_its_curvature_in_any_double_well():
    sine = cimpde.PDE({"u": "sin(pi * u) / 2 + laplace(u) / 2"})
    result = speed("disc", 6, equation=sine)
    assert result.continuum == pytest.approx(1 / 12, rel=0.01)
    assert result.status["theory"] == ["not applicable"]


def test_locked_phases_have_walls_along_any_axis():
    pair = states.wall_pair(LINE, 4)
    real = lifetime(pair, equation=GinzburgLandau(growth_rate=1.5)).continuum
    locked = lifetime(1j * pair, equation=GinzburgLandau(parametric=-0.5)).continuum
    assert locked == pytest.approx(real, rel=1e-4)


def test_until_sees_the_same_field_in_every_model():
    def mean_falls(field):
        return field.data.mean() + 0.85

    pair = states.wall_pair(cimpde.site_grid(RING), 4)
    fine = cimpde.resample(pair, 200)
    result = lifetime(pair, machine=RING, until=mean_falls)
    assert result.continuum == pytest.approx(cimpde.solve(fine, 99, until=mean_falls).t, rel=1e-3)
    level = -0.85 * cimpde.scales(RING).fixed_point
    plain = plain_round_trips(RING, pair, lambda pulses: pulses.mean() < level)
    assert result.round_trips["discrete"] == pytest.approx(plain - 0.5, abs=0.5)
    assert result.corrected == pytest.approx(result.discrete, rel=3e-4)
    assert result.status["theory"] == "not applicable"


def test_a_model_that_cannot_take_the_case_leaves_the_others_to_run():
    machine = discrete.frustrated(200, 0.3, 0.2, 1.02)
    grid = cimpde.site_grid(machine)
    weak = pde.ScalarField(grid, 0.1 * np.exp(1j * grid.twists[0] * (np.arange(200) + 0.5) / 200))
    result = lifetime(weak, machine=machine, until=lambda field: abs(field.data).mean() - 0.8)
    assert result.status["corrected"] == "not applicable"
    assert result.continuum == pytest.approx(np.log(99 * 0.64 / 0.36) / 2, rel=1e-3)
    assert result.discrete == pytest.approx(result.continuum, rel=0.02)


def test_the_note_on_noise_comes_where_noise_matters():
    assert "survival" not in repr(named("wall-pair", 4, pump=1.1))
    assert "survival" in repr(lifetime("wall-pair", 9, pump=1.1, budget=1e7))
    assert "survival" in repr(lifetime("wall-pair", 4, machine=RING.replace(n_sat=1e4)))
    with pytest.warns(UserWarning, match="noise is left out.*survival"):
        result = lifetime("wall-pair", 4, equation=GinzburgLandau(noise=0.01))
    assert result.continuum == pytest.approx(63.288, abs=1e-3)


def test_results_of_own_cases_come_back_from_files_that_older_releases_refuse(tmp_path):
    results = [
        lifetime(states.wall_pair(LINE, 3), until=cimpde.defects.peak),
        lifetime("wall-pair", [3, 4], machine=RING),
        speed("wall", equation=GinzburgLandau(bias="0.1 + 0 * t")),
        speed("drift", machine=RING),
    ]
    for number, result in enumerate(results):
        cimpde.save(result, tmp_path / f"{number}.nc")
        again = cimpde.load(tmp_path / f"{number}.nc")
        assert json.dumps(again.summary(), allow_nan=False) == json.dumps(result.summary())
        assert (repr(again), again.format_version) == (repr(result), 3)
        assert cimpde.plot(again).axes
    assert named("wall-pair", 4, pump=1.1).format_version == 1


PAIR = states.wall_pair(cimpde.site_grid(RING), 4)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([states.wall_pair(LINE, 4)], {"machine": RING}, "site_grid"),
        ([pde.ScalarField(LINE, 1.0)], {}, "no defect.*until.*survival"),
        ([pde.ScalarField(LINE, 1j)], {}, "no vortex and no winding"),
        ([PAIR * 1j], {"machine": RING}, "complex.*spins='xy'"),
        ([PAIR, 4], {}, "leave out size"),
        ([PAIR.data], {}, "pde.ScalarField"),
        ([PAIR], {"equation": GinzburgLandau(bc="anti-periodic")}, "last wall can never go"),
        ([states.winding(LINE, 1)], {"pump": 1.1}, r"Machine\(\(43,\)"),
        (["disc"], {}, "needs its size"),
        (["disc", 4], {"machine": RING}, "2 axes"),
        (["wall-pair", 4], {"machine": RING.replace(spins="xy")}, "spins='ising'"),
        (["wall-pair", 40], {"machine": RING}, "larger box"),
        (["wall-pair", 4], {"machine": RING, "pump": 1.2}, "its own pump"),
        (["wall-pair", 4], {"machine": 64}, "discrete.Machine"),
        (
            ["wall-pair", 4],
            {"machine": Machine(63, 1.1, delays=[DelayLine(0.5, phase=np.pi)])},
            "even",
        ),
        (["wall-pair", 4], {"equation": GinzburgLandau(bc={"value": 1})}, "open space"),
        (["wall-pair", 4], {"equation": "a - a**3"}, "equation must be"),
        (["disc", 4], {"equation": cimpde.PDE({"a": "b", "b": "-a"})}, "fields a, b.*one field"),
        (["wall-pair", 4], {"until": 0.5}, "until must be a function"),
        (["wall-pair", 4], {"until": lambda field: field.data.max() < 0}, "return x - y"),
    ],
)
def test_a_case_that_makes_no_sense_names_the_remedy(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lifetime(*arguments, **options)


def test_the_ellipse_of_the_reference_on_the_paper_s_lattice():
    """Its 492 sites have the area 50.48 pi. The exact ellipse lives 47.89."""
    grid = cimpde.site_grid(Machine((64, 64), 1.1))
    middle = grid.axes_bounds[0][1] / 2
    field = states.domain(grid, lambda x, y: np.hypot((x - middle) / 10, (y - middle) / 5) < 1)
    assert lifetime(field).continuum == pytest.approx(48.3, abs=0.05)


@pytest.mark.parametrize(("kind", "spins"), [("disc", "ising"), ("vortex-pair", "xy")])
def test_zeros_in_the_dark_do_not_keep_a_state_alive(kind, spins):
    radii = np.hypot(*(np.indices((64, 64)) - 31.5))
    pump = 0.95 + 0.15 * (1 - np.tanh((radii - 20) / 6)) / 2
    options = {"t_end": 30, "runs": 3, "seed": 1, "models": "discrete"}
    with warnings.catch_warnings(action="ignore"):  # The edge of the pump is a little steep.
        machine = Machine((64, 64), pump, spins=spins, n_sat=1e4)
        free = lifetime(kind, 3.5, machine=machine, budget=1e8).discrete
        noisy = cimpde.survival(kind, 3.5, machine=machine, **options)
    assert noisy.times["discrete"] == pytest.approx([free] * 3, rel=0.2)

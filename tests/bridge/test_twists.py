import numpy as np
import pytest
import xarray as xr

import cimpde
from cimpde.bridge.resample import resample
from discrete import DelayLine, Machine, grow, simulate
from discrete.support.checks import ValidityWarning


def lines(*phases):
    return [DelayLine(0.5, phase=phase, axis=axis) for axis, phase in enumerate(phases)]


ODD = Machine(41, 1.05, delays=lines(np.pi))
TURNED = Machine(40, 1.05, spins="xy", delays=lines(1))


def test_a_field_with_another_twist_than_the_machines_gets_a_warning():
    other = TURNED.replace(delays=lines(2))
    field = cimpde.handoff(grow(other, seed=1))
    with pytest.warns(ValidityWarning, match="jump at the seam"):
        cimpde.to_sites(field, TURNED)


@pytest.mark.parametrize("twist", [np.pi, 1.0, -2.5])
@pytest.mark.parametrize(("old", "new"), [(15, 32), (16, 16), (16, 11)])
def test_a_twisted_wave_is_resampled_exactly_however_often_it_goes_round(twist, old, new):
    def wave(count, shift):
        x = (np.arange(count) + 0.5) / count - shift
        values = np.exp(1j * (twist + 4 * np.pi) * x) + 0.3 * np.exp(1j * (twist - 6 * np.pi) * x)
        return values.real if twist == np.pi else values

    for shift in (0.0, 0.3, 1.0, -3.4):
        moved = resample(wave(old, 0), [new], [shift], smooth=True, twists=[twist])
        assert moved == pytest.approx(wave(new, shift), abs=1e-12)


@pytest.mark.parametrize(
    ("machine", "most"),
    [
        (ODD, 1e-3),
        (TURNED, 1e-3),
        (ODD.replace(spins="xy"), 1e-3),
        (ODD.replace(pump=1.05 + 0.01 * np.sin(np.arange(41) * 2 * np.pi / 41)), 3e-3),
        (Machine((21, 18), 1.05, delays=lines(np.pi, np.pi)), 1e-3),
        (Machine((21, 18), 1.05, spins="xy", delays=lines(1, -0.3)), 1e-3),
        # A stream's own error is about 1 / N.
        (Machine(101, 1.05, delays=lines(np.pi), boundary="delay-line"), 0.01),
        (Machine(100, 1.05, spins="xy", delays=lines(1), boundary="delay-line"), 0.01),
        (Machine((41, 40), 1.05, delays=lines(np.pi, np.pi), boundary="delay-line"), 0.025),
        (Machine((40, 40), 1.05, spins="xy", delays=lines(1, -0.3), boundary="delay-line"), 0.025),
    ],
)
def test_both_equations_follow_a_machine_across_the_seam(distance, machine, most):
    run = grow(machine, seed=1)
    assert np.any(cimpde.continuum_equation(machine).twist)
    assert distance(run, 9, True) < most
    assert distance(run, 9, False) < 0.03 + most


def test_a_state_at_rest_has_no_defect_at_the_seam():
    best = np.exp(2j * np.pi * 6 * np.arange(40) / 40)  # the ring's mode nearest to k = 1
    field = cimpde.handoff(simulate(TURNED, 300, initial=100 * best, noise=False))
    equation = cimpde.continuum_equation(TURNED)
    assert equation.twist == pytest.approx((2 * np.pi * 6 - 40,))
    assert np.ptp(np.abs(cimpde.solve(field, 3, equation=equation).final.data)) < 1e-6
    assert cimpde.winding_number(field) == 0


def test_an_odd_ring_has_the_same_walls_in_both_models_and_in_files(tmp_path):
    run = grow(ODD.replace(shape=101), seed=1)
    field, walls = cimpde.handoff(run), cimpde.find_walls(run)
    width, equation = cimpde.scales(run.machine).l, cimpde.continuum_equation(run.machine)
    assert len(walls) % 2 == 1
    places = cimpde.find_walls(field).positions * width - 0.5
    assert places == pytest.approx(walls.positions, abs=0.1)
    stored = cimpde.load(
        cimpde.save(cimpde.solve(field, 0.1, equation=equation), tmp_path / "a.nc")
    )
    assert len(cimpde.find_walls(stored)) == len(cimpde.find_walls(stored.final)) == len(walls)
    assert stored.equation.format_version == 2


def test_a_twisted_lattice_has_the_machines_vortices():
    run = grow(Machine((40, 36), 1.1, spins="xy", delays=lines(0.08, -0.08)), seed=1)
    assert len(cimpde.find_vortices(cimpde.handoff(run))) == len(cimpde.find_vortices(run)) > 0


@pytest.mark.parametrize("machine", [ODD, TURNED])
def test_an_equation_without_the_twist_gets_a_warning(machine):
    field, equation = cimpde.handoff(grow(machine, seed=1)), cimpde.continuum_equation(machine)
    later = cimpde.solve(0.9 * field.copy(), 0.1, equation=equation).final
    for start in (field, later):
        with pytest.warns(ValidityWarning, match="but the equation has the twist 0"):
            cimpde.solve(start, 0.1)


def test_the_anti_periodic_boundary_is_the_same_twist(tmp_path):
    field = cimpde.handoff(grow(ODD, seed=1))
    ours = cimpde.solve(field, 1, equation=cimpde.continuum_equation(ODD))
    theirs = cimpde.solve(field, 1, equation=cimpde.GinzburgLandau("anti-periodic"))
    assert theirs.final.data == pytest.approx(ours.final.data)
    with xr.open_dataset(cimpde.save(theirs, tmp_path / "a.nc")) as stored:
        assert stored.attrs["cimpde_format"] == 2  # The first release does not know the grid.


def test_a_box_that_closes_keeps_its_plain_grid_and_equation():
    machine = ODD.replace(shape=40)
    assert type(cimpde.handoff(grow(machine, seed=1)).grid).__name__ == "CartesianGrid"
    assert cimpde.continuum_equation(machine).matches(cimpde.GinzburgLandau())

import math

import numpy as np
import pde
import pytest

import cimpde
from cimpde.bridge import continuum_grid, site_grid
from discrete import DelayLine, Machine, grow, simulate


def wave(machine, x, y):
    """A smooth pattern at coordinates in sites."""
    u, w = 2 * np.pi * x / machine.shape[0], 2 * np.pi * y / machine.shape[1]
    values = np.cos(2 * u + 0.3) + 0.5 * np.sin(u - 3 * w)
    return 300 * (values if machine.spins == "ising" else values * np.exp(1j * w))


def distance(field, reference):
    return np.linalg.norm(field - reference) / np.linalg.norm(reference)


def holding(machine, field):
    return simulate(machine, 0, initial=field)


@pytest.mark.parametrize("spins", ["ising", "xy"])
@pytest.mark.parametrize("spacing", [0.2, 0.5, 0.9])
def test_sites_sit_at_cell_centres_and_the_frame_drifts(spins, spacing):
    machine = Machine((24, 35), 1.1, spins=spins, delays=[DelayLine(0.5), DelayLine(0.3, axis=1)])
    units, (i, j) = cimpde.scales(machine), np.indices(machine.shape)
    field = cimpde.handoff(holding(machine, wave(machine, i, j)), spacing=spacing)
    assert field.grid == continuum_grid(machine, spacing)
    assert np.allclose(field.grid.axes_bounds, [(0, 24 / units.l[0]), (0, 35 / units.l[1])])
    assert 0.9 * spacing < min(field.grid.discretization) <= spacing
    x, y = np.moveaxis(field.grid.cell_coords * units.l - 0.5, -1, 0)
    assert field.is_complex == (spins == "xy")
    assert np.allclose(units.a0 * field.data, wave(machine, x, y))
    assert np.allclose(cimpde.to_sites(field, machine, 77), wave(machine, i - 38.5, j - 23.1))


@pytest.mark.parametrize("shape", [1, 16, 17, (12, 9)])
@pytest.mark.parametrize("spacing", [0.21, 0.5])
@pytest.mark.parametrize("spins", ["ising", "xy"])
def test_even_white_noise_comes_back_from_a_finer_grid(shape, spacing, spins):
    run = simulate(Machine(shape, 1.1, spins=spins), 0, seed=3)
    back = cimpde.to_sites(cimpde.handoff(run, spacing=spacing), run.machine)
    assert np.allclose(back, run.final, rtol=0, atol=1e-12)


def test_a_coarser_grid_drops_short_waves_instead_of_aliasing_them():
    machine, i = Machine(200, 1.01), np.arange(200)
    slow = np.cos(2 * np.pi * i / 100)
    field = cimpde.handoff(holding(machine, slow + np.cos(2 * np.pi * 0.35 * i)))
    assert field.grid.shape[0] < 100
    assert np.allclose(cimpde.to_sites(field, machine), slow)


def test_the_half_step_of_the_corrected_field_is_undone():
    run = grow(Machine(64, 1.1), seed=1)
    plain, field = cimpde.handoff(run), cimpde.handoff(run, corrected=True)
    assert np.abs(field.data - plain.data).max() > 0.01
    back = cimpde.to_sites(field, run.machine, corrected=True)
    assert np.allclose(back, run.final, rtol=0, atol=1e-3)
    with pytest.raises(ValueError, match="corrected equation holds up to"):
        cimpde.handoff(holding(run.machine, 9 * run.final), corrected=True)


def test_an_antiferromagnet_is_handed_over_as_its_staggered_field():
    ferro = Machine((12, 16), 1.1)
    anti = ferro.replace(delays=[DelayLine(0.5), DelayLine(0.5, axis=1, phase=math.pi)])
    start, signs = wave(ferro, *np.indices(ferro.shape)), (-1) ** np.arange(16)
    run = simulate(anti, 20, initial=signs * start, noise=False)
    field = cimpde.handoff(run)
    assert np.allclose(
        field.data, cimpde.handoff(simulate(ferro, 20, initial=start, noise=False)).data
    )
    assert np.allclose(cimpde.to_sites(field, anti), run.final)


def test_prepared_domains_start_at_rest():
    machine = Machine(40, 1.2, delays=[DelayLine(0.5, phase=math.pi)])
    start = cimpde.prepare(machine, pde.ScalarField(site_grid(machine), 1))
    assert np.allclose(start, machine.fixed_point() * (-1) ** np.arange(40))
    assert np.allclose(simulate(machine, 5, initial=start, noise=False).final, start)


@pytest.mark.parametrize("shape", [(60,), (40, 30)])
@pytest.mark.parametrize("delay", [1, -1])
def test_a_stream_keeps_its_pattern_in_place_over_many_turns(shape, delay):
    """A winding state is steady, so any movement in the drifting frame is the mapping's error."""
    delays = [DelayLine(0.5, axis=axis, delay=delay) for axis in range(len(shape))]
    machine = Machine(shape, 1.1, spins="xy", delays=delays, boundary="delay-line")
    grid = continuum_grid(machine)
    turns = np.sum(grid.cell_coords / np.ptp(grid.axes_bounds, axis=1), axis=-1)
    start = cimpde.prepare(machine, pde.ScalarField(grid, np.exp(2j * np.pi * turns)))
    early = simulate(machine, 300, initial=start, noise=False)
    late = simulate(machine, 1000, initial=early)
    field = cimpde.handoff(early)
    assert distance(cimpde.to_sites(field, machine, 700), late.final) < 2e-3
    as_periodic = cimpde.to_sites(field, machine.replace(boundary="periodic"), 700)
    assert distance(as_periodic, late.final) > 0.1


def test_interleaved_chains_are_refused_unless_they_agree():
    machine = Machine(120, 1.1, delays=[DelayLine(0.5, delay=2)])
    with pytest.raises(ValueError, match="divide the delays by 2 and use 60 pulses"):
        cimpde.handoff(grow(machine, seed=1))
    start = 900 * np.sin(2 * np.pi * np.arange(120) / 120)
    units, later = cimpde.scales(machine), simulate(machine, 90, initial=start, noise=False)
    field = cimpde.solve(cimpde.handoff(holding(machine, start)), 90 / units.tau).final
    assert distance(cimpde.to_sites(field, machine, 90), later.final) < 0.03


def test_a_ring_that_is_really_a_lattice_is_refused():
    machine = Machine(900, 1.1, delays=[DelayLine(0.5), DelayLine(0.5, delay=30)])
    with pytest.raises(ValueError, match="shape with two sides"):
        cimpde.handoff(grow(machine, seed=1))


def test_bad_arguments():
    machine = Machine((20, 20), 1.1)
    run = simulate(machine, 0, seed=1)
    with pytest.raises(TypeError, match="Run"):
        cimpde.handoff(run.final)
    with pytest.raises(ValueError, match="spacing must be above 0"):
        cimpde.handoff(run, spacing=0)
    with pytest.raises(ValueError, match="of memory"):
        cimpde.handoff(run, spacing=1e-6)
    with pytest.raises(ValueError, match="periodic box with the sides"):
        cimpde.to_sites(cimpde.handoff(run), machine.replace(pump=1.05))
    with pytest.raises(ValueError, match="Ising spins are real"):
        cimpde.prepare(machine, pde.ScalarField(site_grid(machine), 1j))


def test_a_start_without_the_corrected_equation_gets_a_warning():
    machine = Machine(20, 1.1)
    with pytest.warns(UserWarning, match="start=94 has no effect"):
        cimpde.to_sites(pde.ScalarField(site_grid(machine), 1), machine, 100, start=94)

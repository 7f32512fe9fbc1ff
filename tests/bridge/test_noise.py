"""The corrected equation's noise against the machine's."""

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde.continuum.backends import NOISE_SLOTS, make_backend
from cimpde.continuum.steppers.noisy import StepNoise


def diffusion_on(machine):
    """A wall's D in continuum units, from the adjoint of the linearised round trip.

    The gain acts at the pulses' places, and the coupling is taken in the frame that drifts by half
    a site. Noise that enters after the gain moves the wall by its overlap with the adjoint mode.
    """
    units, size = cimpde.scales(machine), machine.size
    passed = np.cos(np.pi * np.fft.rfftfreq(size))
    x = (np.arange(size) - size / 2) / units.l

    def coupled(values):
        return np.fft.irfft(passed * np.fft.rfft(values))

    a = units.fixed_point * np.tanh(np.abs(x) - size / 4 / units.l)
    for _ in range(round(30 * units.tau)):
        a = coupled(machine.gain_map(a))
    slope = (machine.gain_map(a + 0.01) - machine.gain_map(a - 0.01)) / 0.02
    by_pump = np.subtract(*(machine.gain_map(a, machine.pump + d) for d in (1e-5, -1e-5))) / 2e-5
    shift = np.fft.irfft(2j * np.pi * np.fft.rfftfreq(size) * np.fft.rfft(a)) * (x > 0)
    adjoint = slope * shift  # The map is similar to a symmetric one.
    before = coupled(adjoint)
    gain = machine.noise_variance() + (by_pump / machine.b0) ** 2 / 4
    variance = gain @ before**2 + (adjoint @ adjoint - before @ before) / 4
    return variance / (adjoint @ shift) ** 2 / 2 * units.tau / units.l**2


def wall_of(equation):
    """The equation's own wall, and the weights by which noise shifts it: it is self-adjoint."""
    grid = pde.CartesianGrid([(-8, 8)], 32, periodic=True)
    equation = equation.replace(twist=np.pi)
    start = pde.ScalarField(grid, np.tanh(grid.axes_coords[0]))
    wall = cimpde.solve(start, 20, equation=equation.replace(noise=0.0), tol=1e-8).final
    both, k = np.append(wall.data, -wall.data), 2j * np.pi * np.fft.rfftfreq(64, 0.5)
    slope, curvature = (np.fft.irfft(k**n * np.fft.rfft(both))[:32] for n in (1, 2))
    return equation, wall, slope / (slope @ slope), curvature / (slope @ slope)


def factor(equation, key, a):
    return np.polynomial.polynomial.polyval(a**2, [1, *equation.noise_parts.get(key, ())])


def diffusion_in(equation):
    _, wall, weights, slopes = wall_of(equation)
    along, gradient = factor(equation, "along", wall.data), equation.noise_parts.get("gradient", 0)
    return equation.noise * (along @ weights**2 + gradient * slopes @ slopes)


@pytest.mark.parametrize(("pump", "slack"), [(1.05, 0.0015), (1.1, 0.005)])
def test_a_wall_diffuses_as_on_the_machine(pump, slack):
    machine = discrete.Machine(256, pump)
    equation = cimpde.continuum_equation(machine, corrected=True, noise=True)
    exact = diffusion_on(machine)
    assert diffusion_in(equation) == pytest.approx(exact, rel=slack)
    assert diffusion_in(equation.replace(noise_parts={})) < (1 - 0.7 * (pump - 1)) * exact


def test_walls_in_the_solver_diffuse_at_that_rate():
    """Each draw gives two shifts. Without either part of the noise they would be 4% smaller."""
    equation = cimpde.continuum_equation(discrete.Machine(256, 1.1), corrected=True, noise=True)
    equation, wall, weights, _ = wall_of(equation.replace(noise=1e-9, seed=1))
    backend = make_backend(wall, equation.system(wall))
    noise, shifts = StepNoise(backend, 1.0), np.empty((60_000, 2))
    for t, row in enumerate(shifts):
        noise.draw(t, 1.0)
        row[:] = [backend.planes(slot)[0] @ weights for slot in NOISE_SLOTS]
    assert shifts.var() / 2 == pytest.approx(diffusion_in(equation), rel=0.015)


@pytest.mark.parametrize("spins", ["ising", "xy", "xy-singly-resonant"])
def test_a_saturated_field_gets_the_noise_of_a_round_trip(spins):
    """The delay line passes half of the gain's noise, and adds a variance of 1/8."""
    machine = discrete.Machine(2**19, 1.15, spins=spins)
    units = cimpde.scales(machine)
    level = np.full(machine.shape, units.fixed_point, complex if machine.is_complex else float)
    after = discrete.simulate(machine, 1, initial=level, seed=1).final
    equation = cimpde.continuum_equation(machine, corrected=True, noise=True)
    white = equation.noise * units.a0**2 * units.l / units.tau
    for key, values in (("along", after.real), ("across", after.imag))[: 1 + machine.is_complex]:
        more = factor(equation, key, units.fixed_point / units.a0)
        assert 2 * values.var() - 1 / 4 == pytest.approx(white * more, rel=0.015)


def test_the_other_equations_keep_white_noise():
    machine = discrete.Machine(64, 1.1)
    assert not cimpde.continuum_equation(machine, noise=True).noise_parts
    assert not cimpde.continuum_equation(machine, corrected=True).noise_parts


@pytest.mark.parametrize("releases_back", [1, 2])
def test_a_noisy_solve_resumes_with_the_white_noise_that_it_began_with(tmp_path, releases_back):
    machine = discrete.Machine(40, discrete.Ramp(1.05, 1.1, 200))
    field = cimpde.handoff(discrete.simulate(machine, 150, seed=1))
    earlier = equation = cimpde.continuum_equation(machine, corrected=True, noise=True, seed=1)
    for _ in range(releases_back):
        earlier = earlier.earlier
    cimpde.record(cimpde.solve, field, 1, equation=earlier, out=tmp_path / "s")
    with pytest.warns(UserWarning, match="earlier release"):
        resumed = cimpde.resume(tmp_path / "s", t_end=2, equation=equation)
    assert equation.noise_parts
    assert not resumed.equation.noise_parts
    unbroken = cimpde.solve(field, 2, equation=earlier)
    np.testing.assert_array_equal(resumed.final.data, unbroken.final.data)

"""Which frames of a lattice are shown, in which frame of reference, and under which title."""

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde import states
from cimpde.plots.film import describe
from discrete import Machine


def snapshots(result):
    return [ax for ax in cimpde.plot(result).axes if ax.images]


def test_a_drifting_domain_stays_in_its_place(drawn):
    machine = Machine((60, 50), 1.1)
    start = cimpde.prepare(machine, states.disc(cimpde.site_grid(machine), 8))
    panels = snapshots(discrete.simulate(machine, 80, initial=start, noise=False, save_at=5))
    assert [ax.get_title("left")[4:] for ax in panels] == ["t = 0", "t = 5", "t = 20", "t = 80"]
    assert panels[0].get_xlabel().startswith("x \N{MINUS SIGN} 0.5 t")
    for ax in panels:
        wall = np.concatenate(drawn(ax, "walls")[0].get_segments())
        np.testing.assert_allclose((wall.min(0) + wall.max(0)) / 2, [29.5, 24.5], atol=0.6)


def test_snapshots_begin_as_the_field_appears_and_go_on_in_a_constant_ratio():
    run = discrete.simulate(Machine((16, 16), 1.1), 2000, seed=1, save_at=20)
    times = np.array([int(ax.get_title("left").split()[-1]) for ax in snapshots(run)])
    amplitudes = np.sqrt(np.mean(run.frames**2, axis=(1, 2)))
    assert times[0] == run.times[amplitudes > amplitudes[-1] / 4][0]
    np.testing.assert_allclose(times[1:] / times[:-1], (2000 / times[0]) ** (1 / 3), rtol=0.06)


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (Machine(8, 1.1), "pump 1.1"),
        (Machine(8, 1.821281, gain_db=9), "pump 1.821, gain 9 dB"),
        (Machine(8, 1.0000123456, reflectivity=0.3), "pump 1.0000123, reflectivity 0.3"),
        (Machine(8, 1.0), "pump 1"),
        (Machine(8, 0.99987654), "pump 0.999877"),
        (Machine(8, 2, delays=[discrete.DelayLine(0.2)]), "pump 2, custom delay lines"),
        (discrete.frustrated(8, 0.3, 0.2, 2, relative=False), "pump 2, J1 = 0.3, J2 = 0.2"),
        (Machine(8, 2, delays=[discrete.DelayLine(0.2)] * 2), "pump 2, custom delay lines"),
        (Machine(8, 1.1, injection=0.5), "pump 1.1, injection 0.5"),
    ],
)
def test_a_title_tells_machines_apart_with_few_digits(machine, words):
    assert describe(machine, 1) == f"8 Ising spins, {words}, seed 1"


@pytest.mark.parametrize(
    ("equation", "formula"),
    [
        (cimpde.GinzburgLandau(parametric=0.2j), "(1 - |a|²) a + (0.2i) a* + 0.5 ∇²a"),
        (cimpde.Equation([1, -0.1], [{1: 1, 2: 11}]), "(1 - 0.1 |a|²) a + ∂a/∂x + 11 ∂²a/∂x²"),
        (cimpde.Equation([2], {}, bias="2 * 3**x**2 - x**12.5"), "(2) a + (2·3**x² - x**12.5)"),
    ],
)
def test_a_title_gives_the_equation_in_the_usual_notation(equation, formula):
    solution = cimpde.solve(pde.ScalarField(pde.UnitGrid(4)), 0, equation=equation)
    title = cimpde.plot(solution).get_suptitle().replace("\N{MINUS SIGN}", "-")
    assert title == f"Solution of ∂a/∂t = {formula}"

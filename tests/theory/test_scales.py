import math

import numpy as np
import pytest

import cimpde
from discrete import DelayLine, Machine, PumpTable, Ramp, frustrated, simulate
from discrete.support.checks import ValidityWarning


@pytest.mark.parametrize(("spins", "factor"), [("ising", 2), ("xy", math.sqrt(2))])
@pytest.mark.parametrize(("pump", "gain_db", "r2"), [(1.1, 7, 0.5), (1.02, 12, 0.3)])
def test_default_lines_give_the_papers_scales(spins, factor, pump, gain_db, r2):
    units = cimpde.scales(Machine((9, 7), pump, spins=spins, gain_db=gain_db, reflectivity=r2))
    g0 = 10 ** (gain_db / 10)
    rate = (pump - 1) * math.log(g0)
    assert units.a0 == pytest.approx(factor * 2000 * math.sqrt(rate / (g0 - 1 - math.log(g0))))
    assert units.l == pytest.approx(math.sqrt(2 * r2 * (1 - r2) / rate))
    assert (units.v, units.tau) == pytest.approx((r2, 2 / rate))


@pytest.mark.parametrize("spins", ["ising", "xy", "xy-singly-resonant"])
@pytest.mark.parametrize("output", [None, 0.2])
def test_a_uniform_field_grows_and_settles_as_the_scales_say(spins, output):
    machine = Machine(4, 2, spins=spins, delays=[DelayLine(0.5, output_reflectivity=output)])
    machine = machine.replace(pump=machine.threshold + 0.005)
    units = cimpde.scales(machine)
    weak = simulate(machine, 100, initial=np.full(4, 1e-3), noise=False).final
    assert weak == pytest.approx(1e-3 * math.exp(100 / units.tau))
    late = simulate(machine, round(15 * units.tau), initial=np.full(4, units.a0), noise=False)
    assert late.final == pytest.approx(units.fixed_point, rel=1e-9)
    assert units.a0 == pytest.approx(units.fixed_point, rel=0.005)


def test_drift_and_wall_width_are_the_spread_of_one_pulse():
    delays = [
        DelayLine(0.3),
        DelayLine(0.6, delay=4),
        DelayLine(0.2, delay=-2, axis=1, phase=2 * math.pi),
        DelayLine(0.5, axis=1, output_reflectivity=0.4),
    ]
    machine, pulse = Machine((16, 16), 1.05, delays=delays), np.zeros((16, 16))
    pulse[8, 8] = 1e-3
    spread = simulate(machine, 1, initial=pulse, noise=False).final
    units, steps = cimpde.scales(machine), np.arange(16) - 8
    for axis in (0, 1):
        weights = spread.sum(axis=1 - axis) / spread.sum()
        mean = weights @ steps
        assert units.v[axis] == pytest.approx(mean)
        assert units.l[axis] ** 2 == pytest.approx(units.tau * weights @ (steps - mean) ** 2)


@pytest.mark.parametrize(
    "pump", [Ramp(0.5, 1.1, 50), PumpTable([0, 9, 20], [0, 1.1, 1]), lambda n: min(1.1, n / 50)]
)
def test_a_schedule_is_scaled_by_its_highest_pump(pump):
    assert cimpde.scales(Machine(8, pump)).summary() == cimpde.scales(Machine(8, 1.1)).summary()


@pytest.mark.parametrize(
    ("machine", "reason"),
    [
        (Machine(8, 1), "above the threshold 1"),
        (Machine(8, Ramp(0, 0.9, 5)), "above the threshold 1"),
        (Machine(8, 1.01, delays=[DelayLine(0.5, output_reflectivity=0.1)]), "threshold 1.13"),
        (frustrated(20, 0.4, 0.2, 1.1, boundary="delay-line"), "repeats in no box"),
        (frustrated(20, 0.4, 0.9, 1.1, boundary="delay-line"), "repeats in no box"),
        (frustrated(20, 0.4, 0.2, 1.1, injection=1), "state that stands still"),
        (Machine(8, 1.1, delays=[DelayLine(0.5, delay=2, phase=math.pi)]), "neither uniform"),
        (Machine(8, 1.5, quadratures=2, delays=[DelayLine(0.5, phase=1)]), "two quadratures"),
        (Machine(3, 1.1, coupling=np.eye(3)), "coupling matrix"),
        (Machine(2, 1.1, delays=[DelayLine([0.4, 0.5])]), "delay lines vary by pulse"),
        (Machine(8, 1.1, reflectivity=0), "No delay line mixes"),
        (Machine((8, 8), 1.1, delays=[DelayLine(0.5)]), "along axis 1"),
    ],
)
def test_a_machine_without_an_equation_is_refused_with_the_reason(machine, reason):
    with pytest.raises(ValueError, match=reason):
        cimpde.scales(machine)


@pytest.mark.parametrize("delay", [1, 3])
def test_narrow_walls_get_a_warning(delay):
    with pytest.warns(ValidityWarning, match="only 0.61"):
        cimpde.scales(Machine(30, 1.3, delays=[DelayLine(0.1, delay=delay)]))


def test_scales_print_each_axis_and_the_carrier():
    delays = [DelayLine(0.5), DelayLine(0.25, axis=1, phase=math.pi)]
    text = repr(cimpde.scales(Machine((8, 8), 1.1, delays=delays)))
    assert "0.5, 0.25" in text
    assert "0, 3.14159" in text


def test_a_line_that_only_loses_light_counts_in_the_scales():
    """Its second beamsplitter passes none of the delayed light, so 30% of the power is lost."""
    lines = [DelayLine(0.5), DelayLine(0.3, output_reflectivity=0)]
    machine = Machine(8, 1.3, delays=lines)
    units = cimpde.scales(machine)
    weak, settled = (
        simulate(machine, 1, initial=np.full(8, a), noise=False).final[0] / a
        for a in (1e-3, units.fixed_point)
    )
    assert (weak, settled) == pytest.approx((math.exp(1 / units.tau), 1))

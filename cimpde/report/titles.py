"""How the titles of tables and figures name a machine."""

import math

from discrete import DelayLine, Machine
from discrete.arguments import GAIN_DB, REFLECTIVITY


def pump_text(pump: float) -> str:
    """A pump with three digits of its distance from 1, such as 1.821 or 1.00125."""
    decimals = max(2 - math.floor(math.log10(abs(pump - 1) or 1)), 2)
    return f"{round(pump, decimals):.15g}"


def _lines_text(machine: Machine) -> str:
    """J1 and J2, if the delay lines are those of `discrete.frustrated`."""
    lines = machine.lines
    if len(lines) == 2 * machine.ndim and all(line.is_uniform for line in lines):
        j1, j2 = lines[0].reflectivity, lines[1].reflectivity
        pair = ((j1, 0.0), (j2, math.pi))
        axes = range(machine.ndim)
        if [*lines] == [DelayLine(j, phase=phase, axis=axis) for axis in axes for j, phase in pair]:
            return f"J1 = {j1:.4g}, J2 = {j2:.4g}"
    return "custom delay lines"


def settings_text(machine: Machine) -> str:
    """The pump, and the gain, coupling and injection where they are not the default."""
    pump = machine.constant_pump
    parts = ["varying pump" if pump is None else f"pump {pump_text(pump)}"]
    if machine.gain_db != GAIN_DB:
        parts.append(f"gain {machine.gain_db:.4g} dB")
    if machine.coupling is not None:
        parts.append("coupling matrix")
    elif machine.delays is not None:
        parts.append(_lines_text(machine))
    elif machine.reflectivity != REFLECTIVITY:
        parts.append(f"reflectivity {machine.reflectivity:.4g}")
    if machine.has_injection:
        injection = machine.constant_injection
        parts.append("varying injection" if injection is None else f"injection {injection:.4g}")
    return ", ".join(parts)

"""How the titles of tables and figures name a machine."""

import math

from discrete import Machine
from discrete.arguments import GAIN_DB, REFLECTIVITY


def pump_text(pump: float) -> str:
    """A pump with three digits of its distance from 1, such as 1.821 or 1.00125."""
    decimals = max(2 - math.floor(math.log10(abs(pump - 1) or 1)), 2)
    return f"{round(pump, decimals):.15g}"


def settings_text(machine: Machine) -> str:
    """The pump, and the gain, coupling and injection where they are not the default."""
    pump = machine.constant_pump
    parts = ["varying pump" if pump is None else f"pump {pump_text(pump)}"]
    if machine.gain_db != GAIN_DB:
        parts.append(f"gain {machine.gain_db:.4g} dB")
    if machine.coupling is not None:
        parts.append("coupling matrix")
    elif machine.delays is not None:
        parts.append("custom delay lines")
    elif machine.reflectivity != REFLECTIVITY:
        parts.append(f"reflectivity {machine.reflectivity:.4g}")
    if machine.has_injection:
        injection = machine.constant_injection
        parts.append("varying injection" if injection is None else f"injection {injection:.4g}")
    return ", ".join(parts)

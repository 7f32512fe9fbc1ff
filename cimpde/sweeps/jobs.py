"""The jobs that a sweep knows by name. Each makes its command's call and picks out the numbers."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from cimpde.commands import COMMANDS
from cimpde.commands.command import Call
from discrete.support.checks import number, warn

from .batch import Postponed, once, point, postpone
from .job_parameters import settings_of
from .origins import is_ours
from .quantities import Quantity

Numbers = dict[str, Quantity]
_SMALL = 1024  # Runs of up to this many pulses are kept, to be measured together.
_MEASURE_UNITS = {
    "wall_length": "site",
    "wall_area": "site^2",
    "line_length": "site",
    "median_time_difference": "round trip",
}


def simulate(**parameters: Any) -> Numbers | Postponed:
    """The scalar statistics of a run, by default to the end of growth."""
    from cimpde.defects.statistics import by_run

    if (key := _key_of_preparation(parameters)) is None:
        return _statistics(_result("simulate", parameters, save_at=None))
    # Building a machine and deriving its ordered state costs more than simulating a small ring.
    call: Any = once(key, lambda: _prepared("simulate", parameters, save_at=None))
    run = call(seed=parameters["seed"])
    is_small = run.machine.size <= _SMALL and run.final.real.all()
    if is_small and by_run.accepts(run.machine):
        return postpone(key, _statistics_by_run, run)
    return _statistics(run)


def compare(**parameters: Any) -> Numbers:
    """What the summary of a comparison says of each model."""
    summary = _result("compare", parameters).summary()
    return {
        f"{model}_{name}": Quantity(value, _MEASURE_UNITS.get(name, "1"))
        for model in ("discrete", "continuum", "corrected")
        for name, value in summary[model].items()
    }


def solve(**parameters: Any) -> Numbers | Postponed:
    """The statistics of the last field. Those of several fields begin with each one's name."""
    # Setting up the solver costs more than a small noisy run, and so does measuring that alone.
    if ensemble := once(point(), lambda: _ensemble(parameters)):
        final = ensemble.final(parameters["seed"])
        return postpone(point(), partial(_of_members, ensemble), final)
    solution = _result("solve", parameters, save_at=None)
    if len(names := solution.equation.field_names) == 1:
        return _of_solution(solution[names[0]])
    each = ((name, _of_solution(solution[name])) for name in names)
    return {f"{name}_{key}": value for name, numbers in each for key, value in numbers.items()}


def _ensemble(parameters: Mapping[str, Any]) -> Any:
    """The runs of all seeds, if they are compiled as a whole. No user's function is then shared."""
    from cimpde.continuum.members import Ensemble

    call = _prepared("solve", parameters, save_at=None)
    given = {name: value for name, value in call.keywords.items() if value is not None}
    if not (given["equation"].noise and "seed" in parameters) or given["equation"].lost:
        return None
    ensemble = Ensemble(call.args[0], t_end=call.args[1], **given)
    return ensemble if ensemble.integrator.march else None


def _of_members(ensemble: Any, finals: Sequence[Any]) -> list[Numbers]:
    from cimpde.defects.statistics import by_run

    values, first = np.array(finals), ensemble.solution(finals[0])
    accepted = by_run.accepted(first, values)
    rows = iter(_statistics_by_run([first], values[accepted]) if accepted.any() else ())
    pairs = zip(accepted, finals, strict=True)
    return [next(rows) if is_in else _of_solution(ensemble.solution(one)) for is_in, one in pairs]


def _of_solution(solution: Any) -> Numbers:
    """The scalar statistics of its last field; in 3D also the whole area of any walls."""
    from cimpde.defects import find_walls

    numbers, final = _statistics(solution), solution.final
    if final.grid.num_axes == 3 and not final.is_complex:
        numbers["wall_area"] = Quantity(find_walls(final).area, "l^2")
    return numbers


def steady(**parameters: Any) -> Numbers:
    """The energy, amplitude and residual of the steady state, and its motion if that is sought."""
    state = _result("steady", parameters)
    found = {
        "energy": Quantity(state.energy, "1"),
        "rms_amplitude": Quantity(state.summary()["rms_amplitude"], "a0"),
        "residual": Quantity(state.residual, "a0/tau"),
    }
    if state.moving:
        speeds = zip(state.field.grid.axes, state.summary()["velocity"], strict=True)
        found |= {f"velocity_{axis}": Quantity(speed, "l/tau") for axis, speed in speeds}
        names = state.equation.field_names
        keys = [f"{name}_frequency" for name in names] if len(names) > 1 else ["frequency"]
        rates = np.broadcast_to(state.frequency, len(keys)).tolist()
        found |= {key: Quantity(rate, "1/tau") for key, rate in zip(keys, rates, strict=True)}
    return found


def stability(**parameters: Any) -> Numbers:
    """The number of unstable modes, and the real and imaginary part of each rate."""
    result = _result("stability", parameters)
    found = {"unstable": Quantity(result.unstable, "1")}
    for name, parts in (("rate", result.rates.real), ("imaginary_part", result.rates.imag)):
        found |= {f"{name}_{index}": Quantity(part, "1/tau") for index, part in enumerate(parts)}
    return found


def branch(**parameters: Any) -> Numbers:
    """The parameter at each bifurcation, numbered by kind along the branch: fold_0, hopf_0, ..."""
    found: Numbers = {}
    for each in _result("branch", parameters).bifurcations:
        kind = each.kind.lower().replace(" ", "_")
        found[f"{kind}_{sum(key.startswith(kind) for key in found)}"] = Quantity(each.value, "1")
    return {"bifurcations": Quantity(len(found), "1"), **found}


def barrier(**parameters: Any) -> Numbers:
    """The height of the barrier, and Langer's lifetime if there is noise."""
    result = _result("barrier", parameters)
    found = {"height": Quantity(result.height, "1")}
    return found | ({"lifetime": Quantity(result.mean_lifetime, "tau")} if result.noise else {})


def lifetime(size: float | None = None, **parameters: Any) -> Numbers:
    """Each model's lifetime, with its numerical error, and the spread of the machine's."""
    found = _result("lifetime", parameters | {"size": size and number("size", size)})
    spread = Quantity(found.discrete_spread, "tau")
    return {**_by_model(found.outcomes, "tau"), "discrete_spread": spread}


def speed(size: float | None = None, **parameters: Any) -> Numbers:
    """Each model's speed at one size, or its drift at one reflectivity, with the error."""
    if parameters.get("kind") == "drift":
        parameters["reflectivity"] = number("reflectivity", parameters.get("reflectivity", 0.5))
    elif parameters.get("kind") != "wall":
        size = number("size", size, hint="Give one, or a list as an axis.")
    speeds = _result("speed", parameters, size=size)
    return _by_model(speeds.outcomes[0], speeds.unit)


def survival(**parameters: Any) -> Numbers:
    """Each model's median and mean lifetime under noise, with their errors."""
    result, found = _result("survival", parameters), {}
    for name, estimates in (("median", result.median), ("mean", result.mean)):
        for model, estimate in estimates.items():
            found[f"{model}_{name}"] = Quantity(estimate.value, "tau")
            found[f"{model}_{name}_error"] = Quantity(estimate.error, "tau")
    return found


def regimes(pump: float, reflectivity: float, **parameters: Any) -> Numbers:
    """One point of the map."""
    place = {"pump": number("pump", pump), "reflectivity": number("reflectivity", reflectivity)}
    found = _result("regimes", parameters, **place)
    maps = found.to_dataset().drop_vars(["corrected_status", "discrete_status"])
    numbers = {name: Quantity(one.item(), one.units) for name, one in maps.items()}
    return {"continuum": Quantity(found.continuum, "tau"), **numbers}


def stats(**parameters: Any) -> Numbers:
    """Each scalar statistic, with its error and its prediction where there are any."""
    statistics = _result("stats", parameters)
    return {
        f"{name}{suffix}": Quantity(value, statistics.label(name)[1])
        for name, found in statistics.scalars.items()
        for suffix, value in (("", found.value), ("_error", found.error), ("_theory", found.theory))
    }


def coarsening(**parameters: Any) -> Numbers:
    """Each quantity in the last frame, and its last local exponent, with their errors."""
    result, found = _result("coarsening", parameters), {}
    for name in result:
        curves = {name: result[name], f"{name}_exponent": result.local_exponent(name)}
        for (key, curve), unit in zip(curves.items(), (result.label(name)[1], "1"), strict=True):
            if len(curve.value):
                found[key] = Quantity(curve.value[-1], unit)
                found[f"{key}_error"] = Quantity(curve.error[-1], unit)
    return found


def _result(job: str, parameters: Mapping[str, Any], **fixed: Any) -> Any:
    return _prepared(job, parameters, **fixed)()


def _prepared(job: str, parameters: Mapping[str, Any], **fixed: Any) -> Call:
    return COMMANDS[job].prepare(**settings_of(job, parameters), **fixed)


def _key_of_preparation(parameters: Mapping[str, Any]) -> bytes | None:
    """The parameters of `simulate` but the seed; None if its preparation may depend on the seed.

    It does so if the run starts from another run. A pump or injection that is the user's own
    function may keep a state, and is not shared either.
    """
    pump, injection = parameters.get("pump"), parameters.get("injection")
    is_own_function = any(
        callable(drive) and not is_ours(type(drive).__module__) for drive in (pump, injection)
    )
    if "initial" in parameters or "seed" not in parameters or is_own_function:
        return None
    return cloudpickle.dumps({**parameters, "seed": None})


def _statistics(source: Any) -> Numbers:
    from cimpde.defects.statistics.ensemble import scalar_stats

    statistics = scalar_stats(source)
    found = {}
    for name, estimate in statistics.scalars.items():
        value, unit = estimate.value, statistics.label(name)[1]
        if name == "winding_rms":  # The mean of single runs' |W| would not be the ensemble's rms.
            name, value = "winding_squared", value**2
        found[name] = Quantity(value, unit)
    return found


def _statistics_by_run(runs: Sequence[Any], finals: Any = None) -> list[Numbers]:
    from cimpde.defects.statistics.by_run import scalars_by_run

    columns = {
        name: [Quantity(value, unit) for value in values.tolist()]
        for name, (values, unit) in scalars_by_run(runs, finals).items()
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_model(outcomes: Mapping[str, Any], unit: str) -> Numbers:
    found = {}
    for model, outcome in outcomes.items():
        found[model] = Quantity(outcome.value, unit)
        found[f"{model}_error"] = Quantity(outcome.error, unit)
        if outcome.status not in ("ok", "no pump"):
            warn(f"The model {model} gives no number: {outcome.status}. {outcome.note}")
    return found

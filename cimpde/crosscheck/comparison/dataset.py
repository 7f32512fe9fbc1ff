"""A comparison as a labelled dataset, with one variable for each model and quantity."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .matching import Events
from .plan import ComparePlan
from .record import EXTENTS, MODELS, measure_name

if TYPE_CHECKING:
    import xarray as xr

_DRIFTING = "in the drifting frame"


def _variable(dims: Any, data: Any, units: str, long_name: str) -> tuple[Any, ...]:
    return dims, data, {"units": units, "long_name": long_name}


def pack(result: Mapping[str, Any], lags: Mapping[str, Any]) -> xr.Dataset:
    """The dataset of a `Comparison` with the attributes `result` and these `lags`."""
    import xarray as xr

    plan: ComparePlan = result["plan"]
    lattice, measure = plan.lattice, measure_name(plan.lattice)
    axes, sites = "xyz"[: len(lattice.shape)], "ijk"[: len(lattice.shape)]
    coords = {
        "round_trip": _variable("round_trip", result["times"], "round trips", "time of a frame"),
        "snapshot": _variable(
            "snapshot", result["snapshot_times"], "round trips", "time of a field"
        ),
    }
    centres = lattice.grid_in_sites(plan.cells).axes_coords
    for axis, site, points, side in zip(axes, sites, centres, lattice.shape, strict=True):
        coords[axis] = _variable(axis, points, "sites", f"{axis} {_DRIFTING}")
        coords[site] = _variable(site, np.arange(side), "sites", f"pulse along {axis}")
    measure_units = EXTENTS.get(measure, "1")
    data = {}
    for model in MODELS:
        marks, events = result["marks"][model], result["events"][model]
        mark, event = f"{model}_mark", f"{model}_event"
        quantities = {
            "field": (("snapshot", *axes), result["snapshots"][model], "a0", f"field {_DRIFTING}"),
            "final": (
                (*sites,),
                result["final"][model],
                "sqrt(photons)",
                "last field at the pulses",
            ),
            measure: ("round_trip", result["measures"][model], measure_units, "defect measure"),
            "mark_round_trip": (mark, marks[:, 0], "round trips", "time of a defect"),
            "mark_sign": (mark, marks[:, -1], "1", "sign of a wall or charge of a vortex"),
            "event_round_trip": (event, events.times, "round trips", "time of an annihilation"),
        }
        for k, axis in enumerate(axes):
            quantities[f"mark_{axis}"] = (mark, marks[:, 1 + k], "sites", f"defect {_DRIFTING}")
            place = events.positions[:, k]
            quantities[f"event_{axis}"] = (event, place, "sites", f"annihilation {_DRIFTING}")
        if model != "discrete":
            error, lag = result["errors"][model], lags[model]
            quantities["relative_error"] = (
                "round_trip",
                error,
                "1",
                "L2 distance from the machine",
            )
            quantities["lag"] = ("discrete_event", lag, "round trips", "lag of an annihilation")
        for name, (dims, values, unit, long_name) in quantities.items():
            data[f"{model}_{name}"] = _variable(dims, values, unit, f"{model}: {long_name}")
    if result["in_flight"] is not None:
        inside = "light inside the delay lines"
        data["in_flight"] = _variable("held", result["in_flight"], "sqrt(photons)", inside)
    attrs = {
        "plan": json.dumps(plan.to_dict()),
        "scales": json.dumps(plan.scales.summary()),
        "measure": measure,
        "spins": plan.machine.spins,
        "pump": plan.scales.pump,
        "seed": str(plan.seed),
        "handoff_at": plan.handoff_at,
        "round_trips": int(result["times"][-1]),
    }
    return xr.Dataset(data, coords, attrs)


def unpack(dataset: xr.Dataset) -> dict[str, Any]:
    """The attributes of the `Comparison` that `pack` was given."""
    plan = ComparePlan.from_dict(json.loads(dataset.attrs["plan"]))
    axes = "xyz"[: len(plan.cells)]

    def each(name: str, models: tuple[str, ...] = MODELS) -> dict[str, Any]:
        return {model: dataset[f"{model}_{name}"].values for model in models}

    def columns(prefix: str, names: Any) -> Any:
        return np.column_stack([dataset[f"{prefix}_{name}"].values for name in names])

    return {
        "plan": plan,
        "times": dataset["round_trip"].values,
        "measures": each(dataset.attrs["measure"]),
        "errors": each("relative_error", MODELS[1:]),
        "snapshot_times": dataset["snapshot"].values,
        "snapshots": each("field"),
        "marks": {m: columns(f"{m}_mark", ["round_trip", *axes, "sign"]) for m in MODELS},
        "events": {
            model: Events(times, columns(f"{model}_event", axes))
            for model, times in each("event_round_trip").items()
        },
        "final": each("final"),
        "in_flight": dataset["in_flight"].values if "in_flight" in dataset else None,
    }

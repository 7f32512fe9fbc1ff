"""A machine's run as a result: its table, its summary and its dataset."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cimpde.report import Result, Table, plain
from cimpde.report.frames import frames_of
from discrete import Machine, Run

if TYPE_CHECKING:
    import xarray as xr


def _parameters(machine: Machine) -> dict[str, Any]:
    """The machine's main parameters. One that is not a single number gives None."""
    default_lines = machine.delays is None and machine.coupling is None
    return {
        "spins": machine.spins,
        "pump": machine.constant_pump,
        "gain_db": machine.gain_db,
        "reflectivity": machine.reflectivity if default_lines else None,
        "n_sat": machine.n_sat,
        "boundary": machine.boundary,
        **_injection(machine),
    }


def _injection(machine: Machine) -> dict[str, Any]:
    if isinstance(level := machine.constant_injection, complex):
        return {"injection": level.real, "injection_imag": level.imag}
    return {"injection": level} if machine.has_injection else {}


@dataclass(frozen=True, eq=False, repr=False)
class StoredRun(Result):
    """Gives a `discrete.Run`, which knows nothing of files, the methods of a result."""

    content: Run

    @property
    def format_version(self) -> int:
        return self.content.machine.format_version

    def summary(self) -> dict[str, Any]:
        run = self.content
        return plain(
            {
                "shape": run.machine.shape,
                **_parameters(run.machine),
                "round_trips": run.round_trips,
                "seed": run.seed,
                "noise": run.noise,
                "dtype": run.final.real.dtype.name,
                "frames": len(run.times),
                "rms_amplitude": math.sqrt(np.mean(np.abs(run.final) ** 2, dtype=float)),
            }
        )

    def tables(self) -> list[Table]:
        data = self.summary()
        data["shape"] = " x ".join(map(str, data["shape"]))
        data["noise"] = "on" if data["noise"] else "off"
        data |= {name: "varies" for name in ("pump", "injection") if data.get(name, 0) is None}
        rows = [(key.replace("_", " "), value) for key, value in data.items() if value is not None]
        amplitudes = "injection and the amplitude are" if "injection" in data else "amplitude is"
        notes = [f"The {amplitudes} in sqrt(photons)."]
        return [Table("Run of the machine", ("quantity", "value"), rows, notes)]

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        def amplitude(name: str) -> dict[str, str]:
            return {"units": "sqrt(photons)", "long_name": name}

        run, machine = self.content, self.content.machine
        axes = ("x", "y", "z")[: machine.ndim]
        variables: dict[str, Any] = {
            "field": (("round_trip", *axes), run.frames, amplitude("field")),
            "final": (axes, run.final, amplitude("field after the last round trip")),
        }
        if run.in_flight is not None:
            variables["in_flight"] = ("slot", run.in_flight, amplitude("light in the delay lines"))
        coords = {
            axis: (axis, np.arange(side), {"units": "sites", "long_name": axis})
            for axis, side in zip(axes, machine.shape, strict=True)
        }
        time = {"units": "round trips", "long_name": "round trip"}
        attrs = {
            **{key: value for key, value in _parameters(machine).items() if value is not None},
            "machine": json.dumps(machine.tabulated(run.round_trips).to_dict()),
            "round_trips": run.round_trips,
            "seed": str(run.seed),
            "noise": int(run.noise),
        }
        if run.from_vacuum is not None:
            attrs["from_vacuum"] = int(run.from_vacuum)
        return xr.Dataset(
            variables, {"round_trip": ("round_trip", run.times, time), **coords}, attrs
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        attrs = dataset.attrs
        run = Run(
            machine=Machine.from_dict(json.loads(attrs["machine"])),
            round_trips=int(attrs["round_trips"]),
            seed=int(attrs["seed"]),
            final=np.array(dataset["final"].values),
            times=np.array(dataset["round_trip"].values),
            frames=dataset["field"].values,
            noise=bool(attrs["noise"]),
            in_flight=np.array(dataset["in_flight"].values) if "in_flight" in dataset else None,
            from_vacuum=bool(attrs["from_vacuum"]) if "from_vacuum" in attrs else None,
        )
        return cls(run)


frames_of.register(StoredRun, lambda stored: frames_of(stored.content))

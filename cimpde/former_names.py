"""The modules that earlier releases had, as far as their pickles name them.

A pickle gives the module of each class. Importing one that has moved gives a module here, whose
names are looked up at their present place when they are used.
"""

import dataclasses
import functools
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "cimpde.bridge.coupling": __name__,
    "cimpde.bridge.units": "cimpde.theory.scales",
    "cimpde.continuum.stored_bc": "cimpde.continuum.system.boundaries",
    **{
        f"cimpde.continuum.equation.{name}": f"cimpde.continuum.system.{name}"
        for name in (
            *("boundaries", "coefficients", "expressions", "terms", "terms.base", "terms.bias"),
            *("terms.derivatives", "terms.parametric", "terms.reaction", "terms.symbol"),
        )
    },
    "cimpde.crosscheck.compare_plan": "cimpde.crosscheck.comparison.plan",
    "cimpde.crosscheck.lifetime_results": "cimpde.crosscheck.lifetimes.results",
    "cimpde.crosscheck.matching": "cimpde.crosscheck.comparison.matching",
    "cimpde.crosscheck.outcomes": "cimpde.crosscheck.lifetimes.model_values",
    "cimpde.crosscheck.regime_map": "cimpde.crosscheck.lifetimes.regimes",
    "cimpde.crosscheck.speeds": "cimpde.crosscheck.lifetimes.speeds",
    "cimpde.defects.tracks": "cimpde.defects.tracking.tracks",
    "cimpde.defects.vortices": "cimpde.defects.finding.vortices",
    "cimpde.defects.walls": "cimpde.defects.finding.walls",
    "cimpde.files.stored_solution": "cimpde.files.storage.stored_solution",
}
_RENAMED = {"Outcome": "ModelValue", "Setting": "DefectParameters"}
# These have gained fields, so they are constructed anew, with any value that is not the default.
_REBUILT: dict[str, dict[str, Any]] = {"ComparePlan": {"revision": 1}, "Regimes": {}, "Walls": {}}


class Axis:
    """What `Scales` needs of an axis, from the numbers that 1.0 kept. None was frustrated."""

    is_frustrated = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.wavenumber = state["carrier"]
        self.drift, self.diffusion = state["cumulants"][0], state["cumulants"][1] / 2


def _present(module: str, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    found = pkgutil.resolve_name(f"{_MOVED[module]}:{_RENAMED.get(name, name)}")
    if name not in _REBUILT:
        return found

    def rebuild(self: Any, state: dict[str, Any]) -> None:
        given = {f.name: state[f.name] for f in dataclasses.fields(found) if f.name in state}
        object.__setattr__(self, "__class__", found)
        found.__init__(self, **given, **_REBUILT[name])

    return type(name, (found,), {"__setstate__": rebuild})


class _Importer:
    """Python asks it last, for a module that it has not found."""

    def find_spec(self, name: str, *places: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual kind of module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = functools.partial(_present, module.__name__)


sys.meta_path.append(_Importer())  # type: ignore[arg-type]

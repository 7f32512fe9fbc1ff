"""A simple count of a field's defects, to tell whether Newton's method has changed them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def census(a: NDArray[Any], periodic: list[bool], twists: list[float], has_walls: bool) -> str:
    """The domains of a real field, or the vortices or windings of a complex one, in words.

    A complex field counts as real if it keeps close to one line in the complex plane, or if its
    equation `has_walls`.
    """
    moment = np.sum(a * a)
    if (has_walls or abs(moment) > 0.98 * np.vdot(a, a).real) and np.allclose(np.sin(twists), 0):
        domains = _domains((a * np.exp(-0.5j * np.angle(moment))).real, periodic, twists)
        return f"{domains} domains" if domains > 1 else "no defects"
    steps = [_phase_steps(a, axis, twist) for axis, twist in enumerate(twists)]
    if vortices := _vortices(np.abs(a), steps, periodic):
        return (
            "vortex lines" if a.ndim == 3 else f"{vortices} vort{'ices' if vortices > 1 else 'ex'}"
        )
    windings = [
        round((np.median(step.sum(axis)) - twists[axis]) / (2 * np.pi))
        for axis, step in enumerate(steps)
        if periodic[axis]
    ]
    return f"the winding {', '.join(map(str, windings))}" if any(windings) else "no defects"


def _next(a: NDArray[Any], axis: int, across_seam: complex) -> NDArray[Any]:
    """Each cell's neighbour along `axis`. Beyond the last is the first, times `across_seam`."""
    first, others = np.split(a, [1], axis)
    return np.concatenate([others, first * across_seam], axis)


def _domains(a: NDArray[np.float64], periodic: list[bool], twists: list[float]) -> int:
    from scipy.sparse import coo_array, csgraph

    signs = np.sign(a) * (np.abs(a) > 0.1 * np.abs(a).max())
    cells = np.arange(a.size).reshape(a.shape)
    links = []
    for axis, (closed, twist) in enumerate(zip(periodic, twists, strict=True)):
        alike = signs * _next(signs, axis, closed * np.cos(twist)) > 0
        links.append([cells[alike], np.roll(cells, -1, axis)[alike]])
    rows, columns = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(len(rows)), (rows, columns)), (a.size, a.size))
    return int(csgraph.connected_components(graph, directed=False)[0] - np.sum(signs == 0))


def _phase_steps(a: NDArray[Any], axis: int, twist: float) -> NDArray[np.float64]:
    step = np.angle(_next(a, axis, np.exp(1j * twist))) - np.angle(a)
    return (step + np.pi) % (2 * np.pi) - np.pi


def _vortices(size: NDArray[np.float64], steps: list[Any], periodic: list[bool]) -> int:
    """The squares of four cells round which the phase turns, where the field is not negligible."""
    count = 0
    for i in range(size.ndim):
        for j in range(i):
            turn = steps[i] + np.roll(steps[j], -1, i) - np.roll(steps[i], -1, j) - steps[j]
            is_core = (np.abs(turn) > np.pi) & (size + np.roll(size, -1, i) > 1e-3 * size.max())
            inside = (
                slice(None if periodic[k] or k not in (i, j) else -1) for k in range(size.ndim)
            )
            count += int(is_core[tuple(inside)].sum())
    return count

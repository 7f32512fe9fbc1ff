"""The path of least energy between two minima, by the string method with a climbing image.

A string is a row of fields, its images. Each relaxes under the equation for a short time, and they
are then spaced evenly again, as E, Ren and Vanden-Eijnden proposed. The highest image
climbs along the string instead, until Newton's method can take it to the saddle.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pde
from numpy.typing import NDArray

from ..backends import SLOTS, STATE, TRIAL, Program
from ..solution import SolverError
from ..system.terms.operators import spectral_radius
from .kinds import PINNED, proper_modes
from .newton import Iterate
from .problem import Vector
from .soft_modes import search

Images = NDArray[np.float64]  # a vector in each row
FEWEST, MOST = 12, 160  # images of one string
_SPACING = 0.35  # of the amplitude: the most by which a cell changes from one image to the next
_SWEEPS = 15  # between two looks at the energies
_ROUNDS = 200
_MOST_STAGES = 60
_RIPPLE = 2e-3  # of the height: a shallower dip may come from the grid or from the spacing


class Leg(NamedTuple):
    """A string from one minimum to the next. `saddle` is its image at `top`, unless it is level."""

    images: Images
    top: int
    saddle: Iterate | None


class Landscape:
    """The energy of a gradient flow, and strings in it."""

    def __init__(self, start: Iterate, end: Iterate, progress: Callable[[float], None]) -> None:
        self.problem, self._progress, self._rounds = start.problem, progress, 0
        self._downhill = self.problem.downhill()
        self._ends = np.array([self.problem.vector(each.a) for each in (start, end)])
        self._amplitude = max(start.amplitude, end.amplitude)
        self._typical = max(start.rates.typical, end.rates.typical)
        self._stepped = _downhill_step([start, end])

    def legs(self) -> list[Leg]:
        """The way from start to end, from the first guess that is lowest once it has relaxed."""
        relaxed = (self._relaxed(self._spaced(guess), 2 * _SWEEPS) for guess in self._guesses())
        return self._legs(min(relaxed, key=lambda images: self._summit(images)[1]))

    def _guesses(self) -> Iterator[Images]:
        """Strings on which the end takes over nearly everywhere at once, or from one place on.

        A straight line between uniform states would never nucleate. The places are the corners of
        open sides, and the cell in which that line is lowest.
        """
        problem, grid = self.problem, self.problem.grid
        start, change = self._ends[0], self._ends[1] - self._ends[0]
        shape = (-1, *grid.shape)
        line = [start + share * change for share in np.arange(0.05, 1, 0.1)]
        slopes = np.reshape([-self._force(image) * change for image in line], (10, *shape))
        heights = np.cumsum(slopes.sum(axis=1), axis=0).max(axis=0) / problem.weights**2
        sizes = np.abs(change.reshape(shape) / problem.weights).max(axis=0)
        heights = np.where(sizes > 0.5 * sizes.max(), heights, np.inf)
        lowest = np.argwhere(heights <= heights.min() + 1e-6 * abs(heights.min()))
        weakest = lowest[np.abs(lowest - np.array(grid.shape) // 2).sum(axis=1).argmin()]
        sides = zip(weakest, grid.shape, grid.periodic, strict=True)
        corners = itertools.product(*([at] if ring else [0, n - 1] for at, n, ring in sides))
        # Without this, a string of real or of mirror-symmetric fields would stay so.
        rough = np.random.default_rng(0).standard_normal(len(start)) * 1e-3 * self._amplitude
        fronts = [(centre, True) for centre in sorted({tuple(weakest), *corners})]
        for centre, is_front in [(weakest, False), *fronts]:
            distance = _distances(grid, centre)
            width = 3 * max(grid.discretization) if is_front else 4 * distance.max() or 1.0
            count = int(np.clip(3 * distance.max() / width, FEWEST, MOST))
            reached = np.linspace(0, distance.max() + width, count)[1:-1]
            shares = (np.clip((radius - distance) / width, 0, 1) for radius in reached)
            changes = [(change.reshape(shape) * share).ravel() + rough for share in shares]
            inner = [c - problem.vector(problem.kept_means(problem.array(c))) for c in changes]
            yield np.array([start, *(start + each for each in inner), self._ends[1]])

    def _legs(self, images: Images) -> list[Leg]:
        """Relax a string between two minima until its saddle is found, or a minimum divides it."""
        height = first_height = np.inf
        while True:
            energies = self.energies(images)
            for index in self._dips(energies):
                if (minimum := self._minimum_below(images[index], images)) is not None:
                    parts = [*images[:index], minimum], [minimum, *images[index + 1 :]]
                    return [
                        leg for part in parts for leg in self._legs(self._spaced(np.array(part)))
                    ]
            before, height = height, energies.max() - max(0, energies[-1])
            first_height = first_height if first_height < np.inf else height
            is_settled = abs(height - before) <= 0.02 * abs(height)
            if is_settled and (leg := self._through_saddle(images, energies)) is not None:
                images = leg.images
                if not self._dips(self.energies(images)) and leg.saddle is not None:
                    return [leg]
            if height < 1e-3 * first_height and abs(energies[-1]) < 1e-3 * first_height:
                return [Leg(images, 0, None)]
            self._count_round()
            top = int(self.energies(images).argmax())
            images = self._relaxed(images, _SWEEPS, top if 1 < top < len(images) - 2 else None)

    def _count_round(self) -> None:
        self._rounds += 1
        self._progress(self._rounds / (self._rounds + 5))  # Most need a few, and some many.
        if self._rounds > _ROUNDS:
            raise SolverError(
                "The path of least energy has not settled on a saddle with one unstable mode. That "
                "happens if it is long and nearly level, or has very many minima. Try a smaller "
                "box, a finer grid, or two states that are closer to each other."
            )

    def _through_saddle(self, images: Images, energies: Vector) -> Leg | None:
        """The string with a saddle as its highest image, relaxed on both sides of it.

        If that has a second unstable mode, the string is bent along it, and has no saddle yet.
        """
        top, (guess, height) = int(energies.argmax()), self._summit(images)
        saddle, ending, _ = search(self._state(guess), False)
        vector = self.problem.vector(saddle.a)
        climb = self.energies(np.array([guess, vector]))[1]
        is_near = self._lengths(np.array([guess, vector]))[0] < 3 * self._lengths(images).max()
        is_level = abs(climb) <= 0.5 * max(height, height - energies[-1])
        if ending == "failed" or not (is_near and is_level):
            return None
        rates, modes, _ = proper_modes(saddle, 2)
        if len(rates) > 1 and rates[1].real > PINNED * self._typical:
            tangent = images[min(top + 1, len(images) - 1)] - images[max(top - 1, 0)]
            along = tangent @ modes[:, :2].real
            across = modes[:, :2].real @ [along[1], -along[0]] if along.any() else modes[:, 1].real
            bump = np.exp(-(((np.arange(1, len(images) - 1) - top) / 3) ** 2))
            bent = images.copy()
            bent[1:-1] += np.outer(bump, 0.2 * self._amplitude * across / np.abs(across).max())
            return Leg(bent, top, None)
        if rates[0].real < -PINNED * self._typical:
            return None
        parts = [*images[: max(top, 1)], vector], [vector, *images[min(top + 1, len(images) - 1) :]]
        up, down = (self._relaxed(self._spaced(np.array(part)), 2 * _SWEEPS) for part in parts)
        through = np.vstack([up[:-1], down])
        energies = self.energies(through)
        top = len(up) - 1
        is_highest = energies[top] >= energies.max() - _RIPPLE * self._rise(energies)
        return Leg(through, top, saddle if is_highest and self._rise(energies) > 0 else None)

    def _summit(self, images: Images) -> tuple[Vector, float]:
        """The highest image and its energy.

        A low barrier may hide beside an end. Then a short, fine string from that end looks for it.
        Its other end is free, and is cut back as it runs downhill.
        """
        energies = self.energies(images)
        if energies.argmax() >= len(images) - 2:
            images, energies = images[::-1], energies[::-1]
        for _ in range(5):
            if energies.argmax() > 1:
                break
            length = self._lengths(images[:4]).sum()
            for _ in range(4 * _SWEEPS):
                images = self._spaced(images, longest=length)
                images[1:] = [*map(self._stepped, images[1:])]
            energies = energies[0] + self.energies(images)
        return images[energies.argmax()], float(energies.max())

    @staticmethod
    def _rise(energies: Vector) -> float:
        """The height of a string above its higher end."""
        return float(energies.max() - max(energies[0], energies[-1]))

    def _dips(self, energies: Vector) -> list[int]:
        """The images that lie below their neighbours, and well below some on either side."""
        from scipy.signal import find_peaks

        depth = _RIPPLE * max(self._rise(energies), 1e-3 * np.ptp(energies))
        return find_peaks(-energies, prominence=depth)[0].tolist()

    def _minimum_below(self, image: Vector, images: Images) -> Vector | None:
        """The stable state to which `image` relaxes, unless it is an end of the string."""
        for _ in range(10 * _SWEEPS):
            image = self._stepped(image)
        state, ending, _ = search(self._state(image), False)
        if ending == "failed" or proper_modes(state, 1).rates[0].real > 0:
            return None
        vector = self.problem.vector(state.a)
        distances = self._lengths(np.array([images[0], vector, images[-1]]))
        return vector if distances.min() > 0.01 * self._amplitude else None

    def _relaxed(self, images: Images, sweeps: int, climber: int | None = None) -> Images:
        """The string after so many sweeps. Its ends stay, and the image `climber` goes uphill."""
        for sweep in range(sweeps):
            if sweep and climber is None:
                images = self._spaced(images)
            elif sweep and climber is not None:
                up, down = self._spaced(images[: climber + 1], 3), self._spaced(images[climber:], 3)
                images, climber = np.vstack([up[:-1], down]), len(up) - 1
            inner = [*map(self._stepped, images[1:-1])]
            if climber is not None:
                tangent = images[climber + 1] - images[climber - 1]
                along = (inner[climber - 1] - images[climber]) @ tangent / (tangent @ tangent)
                inner[climber - 1] -= 2 * along * tangent
            images = np.array([images[0], *inner, images[-1]])
        if not np.isfinite(images).all():
            raise SolverError("A field on the path grows without bound: the energy has no floor.")
        return images

    def _lengths(self, images: Images) -> Vector:
        """The largest change of a cell from each image to the next: a front moves evenly in it."""
        changes = np.diff(images, axis=0).reshape(len(images) - 1, -1, *self.problem.grid.shape)
        return np.abs(changes / self.problem.weights).reshape(len(changes), -1).max(axis=1)

    def _spaced(self, images: Images, fewest: int = FEWEST, longest: float = np.inf) -> Images:
        """As many evenly spaced images as the string needs, on the straight lines between these."""
        places = np.r_[0, np.cumsum(self._lengths(images))]
        length = min(places[-1], longest)
        needed = length / (_SPACING * self._amplitude) + 1
        is_fit = len(images) >= fewest and 0.8 < len(images) / max(needed, fewest) < 1.3
        count = len(images) if is_fit else int(np.clip(needed, fewest, MOST))
        wanted = np.interp(np.linspace(0, length, count), places, np.arange(len(images)))
        lower = np.minimum(wanted.astype(int), len(images) - 2)
        shares = (wanted - lower)[:, None]
        return (1 - shares) * images[lower] + shares * images[lower + 1]

    def energies(self, images: Images, nodes: int = 2) -> Vector:
        """Those of the images above the first, as the work against the equation's force.

        That loses no digits to a large constant. Two nodes are exact for a cubic force.
        """
        places, weights = np.polynomial.legendre.leggauss(nodes)
        works = [
            -weights
            @ [self._force(a + share * (b - a)) @ (b - a) for share in (places + 1) / 2]
            / 2
            for a, b in itertools.pairwise(images)
        ]
        return np.r_[0, np.cumsum(works)] * np.mean(self.problem.grid.cell_volumes)

    def _force(self, vector: Vector) -> Vector:
        return self.problem.vector(self._downhill.rate(self.problem.array(vector)))

    def _state(self, vector: Vector) -> Iterate:
        return Iterate.at(self.problem, self.problem.array(vector))


def _distances(grid: pde.grids.base.GridBase, centre: tuple[int, ...]) -> NDArray[np.float64]:
    """Those of all cells from one, the short way round periodic axes."""
    squares = np.zeros(grid.shape)
    for axis, cells in enumerate(np.indices(grid.shape, sparse=True)):
        steps = np.abs(cells - centre[axis])
        steps = np.minimum(steps, cells.size - steps) if grid.periodic[axis] else steps
        squares += (steps * grid.discretization[axis]) ** 2
    return np.sqrt(squares)


def _downhill_step(ends: list[Iterate]) -> Callable[[Vector], Vector]:
    """The map that relaxes an image for about the time of its local terms.

    It is an explicit step, or a preconditioned one if the equation is too stiff for that.
    """
    problem, jacobians = ends[0].problem, [end.jacobian() for end in ends]
    time = 1.5 / max(end.rates.typical for end in ends)
    stiffest = max(jacobians, key=lambda jacobian: jacobian.fastest)
    if (stages := 2 + math.ceil(math.sqrt(1.1 * time * stiffest.fastest))) <= _MOST_STAGES:
        return functools.partial(problem.stepped, program=_chebyshev_step(stages), time=time)
    radius = max(
        spectral_radius(lambda v, each=each: stiffest.precondition(each(v)), (each.size,))  # type: ignore[misc]
        for each in jacobians
    )

    def stepped(image: Vector) -> Vector:
        rate = problem.vector(problem.rate(problem.array(image)))
        return image + stiffest.precondition(rate) / radius

    return stepped


def _chebyshev_step(stages: int) -> Program:
    """A damped Chebyshev step of first order, which is stable up to a rate of stages^2 / step.

    Only the way down matters and not its timing, so first order will do.
    """
    orders, angle = np.arange(stages + 1), 2 / stages
    values = np.cosh(orders * angle)  # the Chebyshev polynomials at w = cosh(angle)
    slope = np.sinh(angle) / (stages * np.tanh(stages * angle))
    slots = np.r_[STATE, 1 + orders[:-2] % 3, TRIAL]
    factors = np.r_[1, np.full(stages - 1, 2)] * values[:-1] / values[1:]
    weights = np.zeros((stages, SLOTS))
    weights[orders[:-1], slots[:-1]] = factors * values[1]
    weights[orders[1:-1], slots[:-2]] = -values[:-2] / values[2:]
    return Program(
        slots[:-1], slots[1:], factors * slope, weights, np.zeros(SLOTS), np.zeros(stages)
    )

import numpy as np
import pytest
from scipy import sparse

from discrete import DelayLine, Machine, PumpTable, Ramp, frustrated


def _machines():
    rng = np.random.default_rng(0)
    shape = (7, 19)

    def cascade(phase):
        return [
            DelayLine(
                rng.random(shape), output_reflectivity=rng.random(shape), phase=phase, axis=1
            ),
            DelayLine(0.2, delay=2, phase=np.pi),
            DelayLine(0.4, delay=3, axis=1, output_reflectivity=0.6),
        ]

    phases, signs = rng.normal(size=shape), np.pi * rng.integers(2, size=shape)
    advance = [
        DelayLine(rng.random(shape), delay=-1, phase=signs),
        DelayLine(0.3, delay=-4, axis=1),
    ]
    matrix = rng.normal(size=(12, 12)) + 1j * rng.normal(size=(12, 12))
    matrix /= np.linalg.norm(matrix, 2)
    thinned = matrix.real * (rng.random((12, 12)) < 0.3)
    thinned = sparse.csr_array(thinned / np.linalg.norm(thinned, 2))
    pumps = 0.8 + rng.random(shape)
    solid = [
        DelayLine(0.3, delay=-2, axis=1),
        DelayLine(np.linspace(0, 1, 270).reshape(3, 5, 18), delay=3, phase=0.4, axis=2),
        DelayLine(0.6),
    ]
    stream = {"boundary": "delay-line"}
    return {
        "one pulse": Machine(1, 1.3),
        "small ring": Machine(20, 1.3),
        "long ring": Machine(4500, 1.3, reflectivity=0.3, n_sat=100),
        "lattice": Machine(shape, Ramp(0.5, 1.5, 5)),
        "one row": Machine((1, 19), 1.3, spins="xy"),
        "xy": Machine(shape, pumps, spins="xy", gain_db=20),
        "singly resonant": Machine(21, 1.3, spins="xy-singly-resonant", n_sat=100),
        "two quadratures": Machine(21, 1.3, quadratures=2, delays=[DelayLine(0.4, phase=0.5)]),
        "frustrated": frustrated(shape, 0.4, 0.3, PumpTable([0, 3, 9], [0.9, 1.2, 1.1])),
        "cascade": Machine(shape, Ramp(0.5, pumps, 4), delays=cascade(signs) + advance),
        "complex cascade": Machine(shape, 1.3, spins="xy", delays=advance + cascade(phases)),
        "delay beyond the ring": Machine(5, 1.3, delays=[DelayLine(0.3, delay=-12)]),
        "stream": Machine(shape, lambda t: 1.2 + 0.1 * np.sin(t), **stream),
        "complex stream": Machine(shape, 1.3, spins="xy", delays=cascade(phases), **stream),
        "stream with advances": Machine(shape, pumps, delays=advance + cascade(signs), **stream),
        "injected ring": Machine(20, 1.3, injection=-30),
        "injected lattice": Machine(shape, Ramp(0.5, pumps, 4), injection=Ramp(9, 50 * phases, 3)),
        "injected xy": Machine(shape, 1.3, spins="xy", injection=PumpTable([0, 4], [-9, 5 + 20j])),
        "injected stream": Machine(shape, 1.3, injection=lambda t: 40 * np.cos(t), **stream),
        "injected advances": Machine(shape, 1.3, delays=advance, injection=50 * phases, **stream),
        "injected matrix": Machine(12, 1.3, quadratures=2, coupling=matrix, injection=9 - 20j),
        "volume": Machine((5, 4, 7), 1.3),
        "xy volume": Machine((3, 5, 18), 0.8 + rng.random((3, 5, 18)), spins="xy", delays=solid),
        "stream volume": Machine((4, 3, 5), 1.3, injection=7, **stream),
        "dense": Machine((3, 4), 1.3, quadratures=2, coupling=matrix),
        "sparse": Machine(12, lambda t: np.linspace(1, 1.5 + t / 100, 12), coupling=thinned),
        "complex sparse": Machine(12, 1.3, spins="xy", coupling=sparse.coo_array(matrix)),
    }


MACHINES = _machines()


@pytest.fixture(params=MACHINES)
def machine(request):
    """One machine of each kind."""
    return MACHINES[request.param]

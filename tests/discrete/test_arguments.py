"""Each argument takes effect, or a warning says that it does not."""

import numpy as np
import pytest

from discrete import DelayLine, Machine, Observer, Ramp, frustrated, grow, simulate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RING, LINE, FIELD = Machine(8, 1.1), DelayLine(0.5), np.ones(8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Machine(8, 1.1, reflectivity=0.2, delays=LINE), "reflectivity=0.2 .* delays"),
        (lambda: Machine(8, 1.1, reflectivity=0.2, coupling=np.eye(8)), "own coupling"),
        (lambda: Machine(8, 1.1, delays=LINE).replace(reflectivity=0.2), "reflectivity=0.2"),
        (lambda: frustrated(8, 0.3, 0.2, 1.1, reflectivity=0.2), "reflectivity=0.2"),
        (lambda: Machine((8, 8), 1.1, delays=LINE), "along axis 1"),
        (lambda: Machine(8, 1.1, delays=DelayLine(0.5, delay=8)), "along axis 0"),
        (lambda: Machine(8, 1.1, delays=[], boundary="delay-line"), "boundary=.* no effect"),
        (lambda: simulate(RING, 2, seed=0, initial=FIELD, noise=False), "seed=0 has no effect"),
        (lambda: simulate(RING, 4, seed=2, initial=simulate(RING, 2, noise=False)), "seed=2"),
        (lambda: simulate(RING, 9, initial=simulate(RING, 5), save_at=[2, 7]), "holds 2"),
        (lambda: simulate(RING, 9, observers=Observer(print, [20])), "never called"),
        (lambda: grow(RING, limit=50), "limit=50 has no effect"),
        (lambda: grow(RING, initial=FIELD, noise=False), "whatever the initial field"),
    ],
)
def test_an_argument_without_effect_gets_one_warning(call, message):
    with pytest.warns(UserWarning, match=message) as caught:
        call()
    assert len(caught) == 1


def test_arguments_that_take_effect_get_none():
    assert Machine(8, 1.1, delays=[]).threshold == Machine((8, 1), 1.1, delays=LINE).threshold
    rows = [DelayLine(0.5, axis=1), DelayLine(0.5, axis=1, delay=8)]
    assert Machine((8, 8), 1.1, delays=rows, boundary="delay-line").ndim == 2
    first, second = (simulate(RING, 2, seed=seed, noise=False) for seed in (1, 2))
    assert not np.array_equal(first.final, second.final)  # The seed draws the initial vacuum.
    assert simulate(RING, 4, seed=1, initial=first).seed == 1
    assert grow(RING, initial=first, limit=200).round_trips == 94
    assert grow(RING.replace(pump=Ramp(1, 1.2, 9)), initial=FIELD, noise=False).round_trips < 94


def test_replace_checks_its_arguments_and_repeats_no_warning():
    with pytest.warns(UserWarning, match="axis 1"):
        chains = Machine((8, 8), 1.1, delays=LINE)
    assert chains.constant_pump == 1.1
    assert chains.replace(pump=1.2).constant_pump == 1.2
    with pytest.raises(TypeError, match="'pumps'"):
        chains.replace(pumps=1.2)
    with pytest.raises(ValueError, match="pump must be"):
        chains.replace(pump=-1)

import numpy as np
import pytest

import cimpde
import discrete
from cimpde.plots.film import describe

PATTERN = np.linspace(-1, 2, 12)


@pytest.mark.parametrize(
    ("text", "injection", "title"),
    [
        ("-2", -2, "pump 1.1, injection -2, seed"),
        ("1+0.5i", 1 + 0.5j, "pump 1.1, injection 1+0.5j, seed"),
        ("-1@0,2i@20", discrete.PumpTable([0, 20], [-1, 2j]), "varying injection"),
        ("pattern.csv", PATTERN, "varying injection"),
        ("0", 0, "pump 1.1, seed"),
    ],
)
def test_the_flag_builds_the_machine_that_python_would(cli, text, injection, title):
    np.savetxt("pattern.csv", PATTERN)
    cli(f"simulate --shape 12 --spins xy --injection {text} --seed 5 --out a")
    run, machine = cimpde.load("a"), discrete.Machine(12, 1.1, spins="xy", injection=injection)
    assert run.machine == machine
    np.testing.assert_array_equal(run.final, discrete.grow(machine, seed=5).final)
    assert title in describe(machine, 5)


def test_it_is_an_axis_and_each_member_finds_its_own_end_of_growth(cli):
    cli("sweep --shape 24 --injection 0,-0.02 --seeds 4 --seed 1 --workers 1 --out a")
    sweep = cimpde.load("a")
    for place, seed in np.ndenumerate(sweep.seeds):
        run = discrete.grow(discrete.Machine(24, 1.1, injection=-0.02 * place[0]), seed=seed)
        assert sweep.values["power"][place] == pytest.approx(np.mean(run.final**2), rel=1e-12)

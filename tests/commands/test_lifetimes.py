"""The flags with which the commands that time a defect take a field, a machine and an equation."""

import numpy as np
import pytest

import cimpde
import discrete

RING = discrete.Machine(32, 1.1, injection=-1)
FLAGS = "--shape 32 --pump 1.1 --injection=-1"


def test_an_array_fills_the_box_of_the_machine(cli):
    pair = cimpde.states.wall_pair(cimpde.site_grid(RING), 4)
    np.save("pair.npy", pair.data)
    expected = cimpde.lifetime(pair, machine=RING)
    found = cli(f"lifetime --initial pair.npy {FLAGS} --json")
    assert (found["continuum"], found["discrete"]) == pytest.approx(
        (expected.continuum, expected.discrete)
    )


def test_the_flags_of_the_equation_replace_the_paper_s(cli):
    found = cli("speed wall --bias 0.1 --json")
    assert found["continuum"] == pytest.approx([cimpde.theory.driven_wall_speed(0.1)], rel=1e-5)


def test_survival_leaves_a_table_a_file_and_a_figure(cli, tmp_path):
    line = f"survival wall-pair --size 3 {FLAGS} --n-sat 30000 --t-end 9 --runs 4 --seed 1"
    printed = cli(f"{line} --models theory,discrete --out a", figures=True).stdout
    machine = RING.replace(n_sat=30000)
    options = {"t_end": 9, "machine": machine, "runs": 4, "seed": 1, "models": "discrete"}
    expected = cimpde.survival("wall-pair", 3, **options).times["discrete"]
    np.testing.assert_array_equal(cimpde.load("a").times["discrete"], expected)
    assert "median" in printed
    assert (tmp_path / "a" / "figure.png").exists()
    found = cli("survival wall-pair --size 2 --noise-strength 0.01 --t-end 4 --runs 3 --json")
    assert (found["noise"], found["discrete"]["status"]) == (0.01, "no pump")


def test_a_sweep_runs_survival_over_the_photon_number():
    fixed = {"kind": "wall-pair", "size": 2.5, "shape": 32, "pump": 1.1, "t_end": 9, "runs": 6}
    found = cimpde.sweep(
        "survival", {"n_sat": [1e3, 1e9], "models": "discrete", **fixed}, workers=1
    )
    noisy, quiet = found.to_dataset()["discrete_mean_error"].values.ravel()
    assert noisy > 100 * quiet


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lifetime --size 4", "KIND is missing"),
        ("lifetime disc --initial a.npy", "not both"),
        ("lifetime disc", "--size is missing"),
        ("lifetime disc --size 4 --spacing 0.5", "needs --initial"),
        ("lifetime disc --size 4 --pump 1.1 --injection 1", "needs both --shape and --pump"),
        ("survival disc --size 4 --t-end 5", "There is no noise"),
        ("survival disc --size 4 --t-end 5 --pump 1.1", "needs both --shape and --pump"),
    ],
)
def test_a_missing_flag_is_named(cli, line, message):
    assert message in cli(line, code=2).stderr

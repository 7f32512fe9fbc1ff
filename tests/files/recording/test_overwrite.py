"""A run that replaces another, and arguments that could go unnoticed."""

import pytest

import cimpde
from cimpde.files import UnfinishedWarning, claim
from discrete import Machine, simulate

pytestmark = pytest.mark.usefixtures("small_pieces")
RING = Machine(60, 1.1)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.mark.parametrize("claimed", [False, True], ids=["python", "as a command does"])
def test_the_old_result_stays_until_the_new_one_is_whole(claimed, tmp_path, ctrl_c, same):
    old = cimpde.record(simulate, RING, 5, seed=1, out=tmp_path)
    for name in ("figure.png", "sweep.csv"):
        (tmp_path / name).write_text("old")
    before, options = contents(tmp_path), {"seed": 2, "save_at": 1, "progress": ctrl_c(0.5)}
    with pytest.raises(KeyboardInterrupt) as caught:
        if claimed:
            with claim(tmp_path, overwrite=True) as folder:
                cimpde.record(simulate, RING, 40, out=folder, **options)
        else:
            cimpde.record(simulate, RING, 40, out=tmp_path, overwrite=True, **options)
    assert "holds the earlier result" in caught.value.__notes__[0]
    assert contents(tmp_path) == before
    same(cimpde.load(tmp_path / "run.nc"), old)
    with pytest.warns(UnfinishedWarning, match="holds the earlier result"):
        assert cimpde.load(tmp_path).seed == 2
    same(cimpde.resume(tmp_path), simulate(RING, 40, seed=2, save_at=1))
    assert set(contents(tmp_path)) == {".cimpde-lock", "run.nc", "summary.json"}


def test_an_unfinished_run_can_be_replaced(tmp_path, ctrl_c, same):
    def interrupted(seed):
        options = {"seed": seed, "save_at": 1, "overwrite": True, "progress": ctrl_c(0.5)}
        with pytest.raises(KeyboardInterrupt):
            cimpde.record(simulate, RING, 40, out=tmp_path, **options)

    interrupted(1)
    interrupted(2)
    same(cimpde.resume(tmp_path), simulate(RING, 40, seed=2, save_at=1))
    interrupted(3)
    cimpde.save(run := simulate(RING, 3), tmp_path, overwrite=True)
    same(cimpde.load(tmp_path), run)


def test_a_folder_with_the_name_of_a_file_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="becomes a folder"):
        run = cimpde.record(simulate, RING, 3, out=tmp_path / "run.nc")
    assert cimpde.resume(tmp_path / "run.nc", round_trips=5).round_trips == 5
    with pytest.warns(UserWarning, match="end the name in .nc"):
        cimpde.save(run, tmp_path / "a.npz")


def test_an_equation_for_a_finished_solve_is_said_to_have_no_effect(field, tmp_path):
    cimpde.record(cimpde.solve, field, 1, out=tmp_path)
    done, equation = [], cimpde.GinzburgLandau(growth_rate=2)
    with pytest.warns(UserWarning, match="equation has no effect.*t_end"):
        assert cimpde.resume(tmp_path, equation=equation, progress=done.append).t == 1
    assert done == [1]


def test_a_run_remembers_whether_it_grew_from_the_vacuum(tmp_path):
    grown = cimpde.record(simulate, RING, 5, out=tmp_path / "grown")
    assert grown.from_vacuum is cimpde.resume(tmp_path / "grown", round_trips=9).from_vacuum is True
    assert cimpde.record(simulate, RING, 5, initial=grown.final, out=tmp_path).from_vacuum is False

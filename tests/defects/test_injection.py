import cimpde
from discrete import Machine, grow


def test_stats_predict_no_growth_under_an_injection(tmp_path):
    machine = Machine(2000, 1.1, injection=0.01)
    found = cimpde.stats(grow(machine, seed=1))
    assert found["defect_density"].value > 0
    assert (found["defect_density"].theory, found["defect_density"].linear) == (None, None)
    assert "saturation_time" not in found.scalars
    assert any("has an injection" in note for note in found.notes)
    cimpde.save(found, tmp_path / "stats.nc")
    assert (found.format_version, cimpde.load(tmp_path / "stats.nc").machine) == (2, machine)

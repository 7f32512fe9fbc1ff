"""The order parameter and the region: states with known defects, under shifts, turns and noise."""

import numpy as np
import pde
import pytest

import cimpde
import discrete
from cimpde import (
    GinzburgLandau,
    coarsening,
    find_vortices,
    find_walls,
    solve,
    stats,
    track,
    winding_number,
)
from cimpde.commands import analyses
from discrete.support.checks import ValidityWarning

PLANE = pde.CartesianGrid([(-20, 20)] * 2, 80, periodic=True)
X, Y = np.moveaxis(PLANE.cell_coords, -1, 0)
Z = X + 1j * Y
LINE = pde.CartesianGrid([(-40, 40)], 160, periodic=True)
(S,) = LINE.axes_coords


def step(distance):
    return (1 + np.tanh(distance)) / 2


def core(z):
    return z / np.sqrt(1 + np.abs(z) ** 2)


def variants(values, grid=PLANE, noise=2e-3, turn=True):
    """The field with noise, and then also shifted round the box and turned. Each has its shift."""
    rng = np.random.default_rng(0)
    for cells, phase in ((0, 0), (grid.shape[0] // 2 - 7, 0.9), (31, -2.2)):
        field = values + noise * rng.normal(size=values.shape)
        if np.iscomplexobj(values):
            field = (field + 1j * noise * rng.normal(size=values.shape)) * np.exp(1j * phase * turn)
        yield pde.ScalarField(grid, np.roll(field, cells, 0)), cells * grid.discretization[0]


def back(found, shift):
    """The positions along x as they were before the shift, in rising order."""
    points = found.positions.reshape(len(found), -1) - shift * np.eye(found.box.ndim)[0]
    return np.sort(found.box.wrap(points)[:, 0])


DISC = step(12 - np.abs(Z))
PAIR = core(Z - 4) * core(Z + 4).conj()


# The region


@pytest.mark.parametrize("noise", [1e-12, 2e-3, 0.04])
def test_a_lit_disc_has_only_its_own_vortices(noise):
    for field, shift in variants(DISC * PAIR, noise=noise):
        found = find_vortices(field)
        assert back(found, shift) == pytest.approx([-4, 4], abs=0.2)
        assert "dark" in found.notes[0] and "dark" in repr(found)
        assert stats(field)["vortex_density"].value == pytest.approx(2 / (144 * np.pi), rel=0.15)
    if noise > 1e-6:
        assert len(find_vortices(field, where=True)) > 500


def test_a_wall_ends_where_the_light_does():
    for field, _ in variants(DISC * np.tanh(X)):
        walls = find_walls(field)
        assert walls.outlines.tolist() == ["open"]
        assert walls.length == pytest.approx(24, rel=0.06)
        result = stats(field)
        # Half of the lines, those along x, cross the wall.
        assert result["defect_density"].value == pytest.approx(12 / (144 * np.pi), rel=0.12)
        assert result["correlation_y"].value[10] > 0.9


@pytest.mark.parametrize("charge", [0, 1, 2, -3])
def test_a_hole_in_the_light_counts_once(charge):
    grid = pde.CartesianGrid(PLANE.axes_bounds, 80)
    values = step(2 * (np.abs(Z) - 6)) * np.sign(Z) ** charge * core(Z - 14)
    field, _ = next(variants(values, grid))
    found = find_vortices(field)
    assert found.charges.tolist() == [1, charge][: 1 + bool(charge)]
    assert found.positions == pytest.approx(np.array([[14, 0], [0, 0]])[: len(found)], abs=0.6)


@pytest.mark.parametrize(("charge", "closed"), [(0, True), (1, True), (2, False)])
def test_a_dark_tube_holds_the_lines_that_its_winding_demands(charge, closed):
    grid = pde.CartesianGrid([(-16, 16)] * 2 + [(0, 12)], (32, 32, 12), [False, False, closed])
    across = grid.cell_coords @ [1, 1j, 0]
    tube = np.tanh(np.maximum(np.abs(across) - 11, 0)) * np.sign(across) ** charge
    found = find_vortices(next(variants(tube, grid))[0])
    assert found.lengths == pytest.approx([12] * charge, rel=0.01)


def test_a_wall_runs_straight_through_a_hole_and_a_dark_valley():
    walls = np.tanh(X) * np.tanh(20 - np.abs(X))
    for light in (step(2 * (np.abs(Z) - 8)), step(3 * (np.abs(X) - 2.5))):
        for field, _ in variants(walls * light):
            found = find_walls(field)
            assert found.outlines.tolist() == ["stripe"] * 2
            assert found.length == pytest.approx(80, rel=0.02)


def test_a_chain_counts_the_wall_in_a_gap_but_none_behind_a_lit_stretch():
    for field, shift in variants(step(15 - np.abs(S)) * np.tanh(S - 3), LINE):
        assert back(find_walls(field), shift) == pytest.approx([3], abs=0.02)
        assert stats(field)["defect_density"].value == pytest.approx(1 / 30, rel=0.06)
    for field, shift in variants(step(np.abs(S) - 10) * np.sign(S) * np.tanh(30 - S), LINE):
        assert back(find_walls(field), shift) == pytest.approx([0, 30], abs=0.5)


def test_a_wall_at_a_dip_of_the_pump_stays_where_it_is():
    grid = pde.CartesianGrid([(-40, 40)], 160)
    equation = GinzburgLandau(growth_rate="1 - 4 * exp(-x**2 / 30)")
    solution = solve(pde.ScalarField(grid, np.tanh(S - 1)), 30, equation=equation)
    assert find_walls(solution).positions == pytest.approx([0], abs=1e-3)


@pytest.mark.parametrize("shape", [(20_000,), (96, 96)])
@pytest.mark.parametrize("spins", ["ising", "xy"])
def test_nothing_is_dark_in_a_field_that_grows_everywhere(shape, spins):
    run = discrete.simulate(discrete.Machine(shape, 1.1, spins=spins), 180, seed=1, save_at=20)
    assert not any(cimpde.defects.order.read(frame).region for frame in run.frames)


def test_a_machine_with_a_pumped_disc_has_the_vortices_of_its_disc():
    inside = np.hypot(*(np.indices((96, 96)) - 47.5)) < 32
    machine = discrete.Machine((96, 96), np.where(inside, 1.5, 0.5), spins="xy")
    run = discrete.simulate(machine, 60, seed=2, save_at=20)
    found, everywhere = find_vortices(run), find_vortices(run, where=True)
    bright = np.abs(run.final) > 0.1 * np.abs(run.final).max()
    assert 0 < len(found) < len(everywhere) / 10
    result = coarsening(run)
    assert result["vortex_density"].value[-1] == pytest.approx(stats(run)["vortex_density"].value)
    assert result["vortex_density"].value[-1] == pytest.approx(len(found) / bright.sum(), rel=0.3)
    assert any("dark" in note for note in result.notes)


@pytest.mark.parametrize(
    "where", [X > 0, "x > 0", lambda x, y: x > 0, pde.ScalarField(PLANE, X > 0)]
)
def test_where_chooses_the_region_outright(where):
    disc = cimpde.states.disc(PLANE, 8)
    assert find_walls(disc, where=where).length == pytest.approx(8 * np.pi, rel=1e-3)
    pair = cimpde.states.vortex_pair(PLANE, 4)
    assert len(find_vortices(pair, where=where)) == 1
    assert stats(pair, where=where)["vortex_density"].value == pytest.approx(1 / 800)


def test_half_a_ball_has_half_the_area():
    ball = cimpde.states.disc(pde.CartesianGrid([(-6, 6)] * 3, 24, periodic=True), 4)
    assert find_walls(ball, where="z > 0").area == pytest.approx(32 * np.pi, rel=1e-3)
    assert stats(ball)["area_density"].value == pytest.approx(64 * np.pi / 12**3, rel=1e-3)


def test_a_vortex_line_ends_where_the_light_does_and_has_its_density():
    grid = pde.CartesianGrid([(-12, 12)] * 3, 40, periodic=True)
    x, y, z = np.moveaxis(grid.cell_coords, -1, 0)
    values = step(2 * (7 - np.sqrt(x**2 + y**2 + z**2))) * core(x + 1j * y)
    for field, _ in variants(values, grid):
        lines = find_vortices(field)
        assert (len(lines), lines.length) == (1, pytest.approx(14, rel=0.1))
    ring = cimpde.states.vortex_ring(grid, 5)
    assert stats(ring)["line_density"].value == pytest.approx(10 * np.pi / 24**3, rel=2e-3)
    history = coarsening(solve(ring, 1, save_at=1))
    assert history["line_density"].value[0] == pytest.approx(stats(ring)["line_density"].value)


def test_vortices_that_leave_the_light_end_at_its_edge(tmp_path):
    frames = [
        (t, pde.ScalarField(PLANE, DISC * core(Z - t) * core(Z + t).conj())) for t in range(4, 18)
    ]
    tracks = track(frames)
    assert tracks.annihilations.cause.tolist() == ["edge", "edge"]
    cimpde.save(tracks, tmp_path / "a.nc")
    assert "dark" in cimpde.load(tmp_path / "a.nc").notes[0]


# Locked phases


@pytest.mark.parametrize(("parametric", "chirality"), [(0.2, 1), (0.2j, -1), (-0.2, 1), (0.6j, 0)])
def test_a_locked_wall_has_its_place_and_its_chirality(parametric, chirality):
    axis = np.exp(0.5j * np.angle(parametric))
    shape = np.tanh(S - 20) * np.tanh(S + 20) + 0.3j * (chirality or 1) / np.cosh(S + 20)
    start = pde.ScalarField(LINE, axis * (shape + 0.3j * (chirality or 1) / np.cosh(S - 20)))
    solution = solve(start, 15, equation=GinzburgLandau(parametric=parametric))
    # The field goes from +1 to -1 and back, both times through the same side of zero.
    for source, shift in [(solution, 0), *variants(solution.final.data, LINE)]:
        walls = find_walls(source)
        assert back(walls, shift) == pytest.approx([-20, 20], abs=0.02)
        order = np.argsort((walls.positions - shift + 40) % 80)
        assert walls.chiralities[order].tolist() == [chirality, -chirality]


def test_a_bloch_wall_has_a_vortex_where_its_chirality_changes():
    values = np.tanh(np.abs(Z) - 10) + 0.6j * np.tanh(X) / np.cosh(np.abs(Z) - 10)
    for field, shift in variants(values, noise=5e-3):
        assert find_walls(field).radii == pytest.approx([10], rel=1e-3)
        found = find_vortices(field)
        assert back(found, shift) == pytest.approx([0, 0], abs=0.1)
        assert found.charges.sum() == 0
    result = stats(field)
    assert result["vortex_density"].value == pytest.approx(2 / 1600)
    assert result["defect_density"].value == pytest.approx(40 / 1600, rel=0.02)


@pytest.mark.parametrize("noise", [0, 1e-3, 0.03])
def test_an_ising_wall_has_no_vortex(noise):
    for field, _ in variants(np.tanh(np.abs(Z) - 10) + 0j, noise=noise):
        assert len(find_vortices(field)) == 0
        assert noise or len(find_vortices(field.data.astype(np.complex64), order="amplitude")) == 0
    with pytest.raises(ValueError, match="order='locked'"):
        find_walls(cimpde.states.vortex_pair(PLANE, 8))


def test_the_power_of_a_locked_field_has_both_quadratures():
    bloch = np.tanh(20 - np.abs(S)) + 0.8j / np.cosh(20 - np.abs(S))
    field = pde.ScalarField(LINE, bloch * np.exp(0.7j))
    locked, whole = (stats(field, order=order) for order in ("locked", "amplitude"))
    assert locked["power"].value == pytest.approx(np.mean(np.abs(bloch) ** 2))
    assert locked.modes == pytest.approx(whole.modes)
    assert locked["correlation"].value[:20] == pytest.approx(whole["correlation"].value[:20])
    assert locked["defect_density"].value == pytest.approx(2 / 80)


def test_domains_keep_their_sign_while_a_detuned_gain_turns_their_axis():
    start = pde.ScalarField(LINE, cimpde.states.wall_pair(LINE, 30).data + 0j)
    equation = GinzburgLandau(parametric="0.6 * exp(0.5 * I * t)")
    history = coarsening(solve(start, 16, equation=equation, save_at=2))
    assert history["persistence"].value.tolist() == [1] * 9


def test_a_gain_whose_axis_varies_in_space_gets_a_warning():
    phase = 2.2 * np.exp(-(S**2) / 30)
    equation = GinzburgLandau(parametric=0.6 * np.exp(2j * phase))
    solution = solve(pde.ScalarField(LINE, np.exp(1j * phase)), 0.1, equation=equation)
    with pytest.warns(ValidityWarning, match="varies from place to place"):
        find_walls(solution)
    assert not len(find_walls(solution, order=lambda a: np.real(a.data * np.exp(-1j * phase))))


def test_locked_domains_coarsen_and_are_tracked_like_real_ones():
    disc = cimpde.states.disc(pde.CartesianGrid([(0, 20)] * 2, 40, periodic=True), 6)
    real = solve(disc, 8, equation=GinzburgLandau(growth_rate=1.6), save_at=2)
    noisy = GinzburgLandau(parametric=-0.6, noise=1e-6, seed=1)
    locked = solve(1j * disc, 8, equation=noisy, save_at=2)
    (ours,), (theirs,) = track(locked), track(real)
    assert ours.radius == pytest.approx(theirs.radius, rel=2e-3)
    result, expected = coarsening(locked), coarsening(real)
    for name in ("defect_density", "autocorrelation"):
        assert result[name].value == pytest.approx(expected[name].value, rel=0.03)
    assert not result["vortex_density"].value.any()


# Stripes

FRUSTRATED = discrete.frustrated((96, 96), 0.3, 0.2, pump=1.05)
K0 = FRUSTRATED.order.axes[0].wavenumber


def at_rest(machine, field):
    return discrete.simulate(machine, 0, initial=field, noise=False)


@pytest.mark.parametrize(("cells", "phase"), [(0, 0), (41, 1.3)])
def test_a_disc_of_the_other_diagonal_has_one_wall(cells, phase):
    i, j = np.indices((96, 96))
    k, inside = (
        2 * np.pi / 96 * round(96 * K0 / (2 * np.pi)),
        step((25 - np.hypot(i - 48, j - 48)) / 5),
    )
    stripes = inside * np.cos(k * (i + j) + phase) + (1 - inside) * np.cos(k * (i - j))
    noisy = np.roll(stripes, cells, 0) + np.random.default_rng(0).normal(0, 0.01, stripes.shape)
    run = at_rest(FRUSTRATED, 400 * noisy)
    for walls in (find_walls(run), find_walls(noisy, order="orientation")):
        assert walls.radii == pytest.approx([25], rel=3e-3)
        assert walls.signs.tolist() == [1]
    assert stats(run)["defect_density"].value == pytest.approx(100 / 96**2, rel=0.03)
    assert stats(run)["peak_wavenumber"].value == pytest.approx(k, rel=0.02)
    assert find_walls(run, order="amplitude").length > 2000
    whole = find_walls(cimpde.handoff(run, corrected=True))
    assert whole.radii * np.mean(cimpde.scales(FRUSTRATED).lengths) == pytest.approx([25], rel=0.01)


def test_the_walls_between_diagonals_are_followed_through_the_drift():
    run = discrete.simulate(FRUSTRATED, 1000, seed=1, save_at=[600, 650, 700])
    result = coarsening(run)
    assert 0 < result["defect_density"].value[-1] < result["defect_density"].value[0] < 0.05
    assert result["autocorrelation"].value[1] > 0.8
    assert track(run).kind == "domains"


def test_the_two_envelopes_have_the_walls_of_their_machine(tmp_path):
    machine = discrete.frustrated((72, 72), 0.4, 0.2, pump=1.02)
    run, width = discrete.simulate(machine, 500, seed=1), cimpde.scales(machine).l
    pair, length = cimpde.handoff(run, envelopes=True), find_walls(run).length
    assert length > 100
    assert find_walls(pair).length * width == pytest.approx(length, rel=0.01)
    solution = solve(pair, 1, equation=cimpde.continuum_equation(machine), save_at=0.5)
    stored = cimpde.load(cimpde.save(solution, tmp_path / "pair"))
    densities = coarsening(stored)["defect_density"].value / width
    assert densities[0] == pytest.approx(stats(run)["defect_density"].value, rel=0.03)
    assert stats(solution)["defect_density"].value / width == pytest.approx(densities[-1])
    assert densities[-1] < densities[0]
    assert track(solution).counts[-1] == len(find_walls(solution)) > 0
    assert "|A₊|" in cimpde.plot(solution).axes[-2].get_ylabel()


def test_a_chains_envelope_winds_and_slips(tmp_path):
    machine = discrete.frustrated(400, 0.3, 0.2, pump=1.05)
    i, turns = np.arange(400), round(400 * K0 / (2 * np.pi))
    for winding in (-2, 0, 3):
        run = at_rest(machine, 400 * np.cos(2 * np.pi * (turns + winding) * i / 400 + 1))
        assert winding_number(run) == winding
        assert stats(run)["winding_rms"].value == abs(winding)
    # So many more stripes are unstable, and slip away one by one.
    start = 200 * np.cos(2 * np.pi * (turns + 28) * i / 400)
    run = discrete.simulate(machine, 1000, initial=start, seed=1, save_at=10)
    tracks, history = track(run), coarsening(run)
    assert tracks.counts[0] == 28 and tracks.counts[-1] < 14
    lost = tracks.counts[0] - tracks.counts[-1]
    assert len(tracks.annihilations) == lost
    assert history["phase_slips"].value[-1] * 400 == pytest.approx(len(tracks.annihilations))
    assert history["squared_winding"].value.tolist() == (tracks.counts**2).tolist()
    for result in (tracks, history):
        cimpde.save(result, path := tmp_path / f"{id(result)}.nc")
        assert cimpde.load(path).summary() == result.summary()


def test_a_phase_slip_has_its_time_and_place():
    def ring(t):
        x = S - 10 - 2 * t
        return pde.ScalarField(
            LINE, np.exp(0.4j * t) * (1 - 0.4 * t / np.cosh(x) + 0.5j * np.tanh(x) / np.cosh(x))
        )

    tracks = track([(t, ring(t)) for t in (1, 2, 3, 4)], drift=2, origin=0)
    (slip,) = tracks.annihilations
    assert (slip.time, *slip.position) == pytest.approx((2.5, 10), abs=0.02)
    assert abs(tracks.counts[-1] - tracks.counts[0]) == 1


# The user's own order parameter, and choices that do not fit


def test_a_function_gives_the_order_parameter_also_in_a_twisted_box():
    spot = pde.ScalarField(PLANE, DISC * np.exp(1j * X))
    walls = find_walls(spot, order=lambda a: np.abs(a) - 0.5, where=True)
    assert walls.radii == pytest.approx([12], rel=1e-3)
    wall = pde.ScalarField(LINE, np.tanh(S))
    twisted = solve(wall, 0, equation=GinzburgLandau(bc="anti-periodic"))
    assert len(find_walls(twisted, order=lambda a: 2 * a)) == 1
    assert len(find_walls(twisted, order=lambda a: a**2 - 0.5)) == 2


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"order": "orientation"}, "has no stripes. Use 'amplitude', 'locked'"),
        ({"order": "phase"}, "does not fit"),
        ({"order": lambda a: 1.0}, r"shape \(80, 80\)"),
        ({"where": np.ones(80, bool)}, r"shape \(80, 80\)"),
        ({"where": "x - 3"}, "true and false"),
        ({"where": "x > 50"}, "x from -19.75 to 19.75"),
        ({"where": "z > 0"}, "not accepted"),
        ({"where": lambda x: x > 0}, "2 arrays"),
    ],
)
def test_a_choice_that_does_not_fit_says_what_would(choice, message):
    solution = solve(cimpde.states.disc(PLANE, 8), 0.1, save_at=0.05)
    for call in (find_walls, track, stats, coarsening):
        with pytest.raises(ValueError, match=message):
            call(solution, **choice)


def test_no_winding_is_counted_through_the_dark():
    field, _ = next(variants(step(15 - np.abs(S)) + 0j, LINE))
    with pytest.warns(ValidityWarning, match="no winding"):
        assert winding_number(field) == 0
    assert "winding_rms" not in list(stats(field))


def test_the_commands_take_both_choices(tmp_path):
    folder = cimpde.save(solve(cimpde.states.disc(PLANE, 8), 0.1, save_at=0.05), tmp_path / "a")
    for command in (analyses.stats, analyses.coarsening):
        result = command([folder], where="x > 0", order="amplitude")()
        assert np.ravel(result["defect_density"].value)[-1] == pytest.approx(16 / 800, rel=0.03)
        assert any("50% of the box" in note for note in result.notes)


def test_one_field_of_several_has_its_own_locked_walls():
    rhs = {"a": "b * conj(a) - a + laplace(a) / 2", "b": "2 - b - a**2 + laplace(b) / 2"}
    disc = cimpde.states.disc(pde.CartesianGrid([(0, 20)] * 2, 40, periodic=True), 6)
    start = pde.FieldCollection([disc * np.exp(0.1j), 0 * disc + 1])
    result = coarsening(solve(start, 2, equation=cimpde.PDE(rhs), save_at=1)["a"])
    assert result["hull_density"].value * 400 == pytest.approx(1)


def test_the_dark_is_drawn_dark():
    field, _ = next(variants(DISC * PAIR))
    (image,) = cimpde.plot(field).axes[0].images
    assert image.get_alpha()[np.abs(Z) > 16].max() < 0.02 < 0.9 < image.get_alpha()[30, 40]
    assert image.axes.get_facecolor() == (0, 0, 0, 1)

import json

import numpy as np
import pde
import pytest
from scipy.ndimage import gaussian_filter

import cimpde
import discrete
from cimpde import states, track
from cimpde.defects import Tracker, Tracks
from cimpde.defects.fields import as_samples
from discrete.support.checks import ValidityWarning

TORUS = pde.CartesianGrid([(0, 32), (0, 24)], (64, 40), periodic=True)
RING = pde.CartesianGrid([(0, 40)], 100, periodic=True)
X, Y = np.moveaxis(TORUS.cell_coords, -1, 0)


def discs(*circles):
    values = [states.disc(TORUS, size, centre=centre).data for size, centre in circles]
    return pde.ScalarField(TORUS, np.max([*values, -np.ones(TORUS.shape)], axis=0))


def coarsening(shape, dtype, seed):
    """Frames of a random field under plain diffusion, in which defects only meet and vanish."""
    noise = np.random.default_rng(seed).normal(size=(2, *shape))
    noise = noise[0] + 1j * noise[1] if dtype is complex else noise[0]
    return [(t, gaussian_filter(noise, t**0.5, mode="wrap", truncate=6)) for t in range(6, 30, 2)]


def test_walls_are_unwrapped_and_have_second_order_velocities():
    times = np.array([0, 1, 1.5, 3, 4, 6, 7])
    tracks = track((t, states.wall_pair(RING, 12, centre=30 + t**2 / 2)) for t in times)
    assert (len(tracks), len(tracks.births), len(tracks.annihilations)) == (2, 0, 0)
    for points, start, sign in zip(tracks, (24, 36), (1, -1), strict=True):
        assert points.position[:, 0] == pytest.approx(start + times**2 / 2, abs=1e-3)
        assert points.velocity[1:-1, 0] == pytest.approx(times[1:-1], abs=1e-3)
        assert (points.sign == sign).all()


def test_a_drift_of_many_separations_per_frame_is_removed():
    frames = [(t, states.vortex_pair(TORUS, 3, centre=(9 + 13 * t, 5 - 7 * t))) for t in (1, 2, 3)]
    tracks = track(frames, drift=(13, -7), origin=0)
    assert tracks[0].position[:, 1] == pytest.approx(5, abs=1e-3)
    assert sorted(points.position[-1, 0] for points in tracks) == pytest.approx([6, 12], abs=1e-3)
    assert np.abs(tracks.points.velocity).max() < 1e-3


@pytest.mark.parametrize("centre", [(16, 12), (0, 0)])
def test_a_pair_annihilates_when_and_where_it_should(centre):
    def frame(t):
        if t > 7.3:
            return pde.ScalarField(TORUS, 1 + 0j)
        return states.vortex_pair(TORUS, (7.3 - t) ** 0.5, centre=centre, angle=1)

    (event,) = track((t, frame(t)) for t in range(10)).annihilations
    assert (event.earliest, event.latest, event.cause) == (7, 8, "pair")
    assert event.time == pytest.approx(7.3, abs=5e-3)  # a few times the error of a position
    assert sorted(event.partners) == [0, 1]
    assert (event.position - centre + 1) % (32, 24) == pytest.approx([1, 1], abs=1e-3)
    (birth,) = track((-t, frame(t)) for t in range(9, 0, -1)).births
    assert (birth.time, birth.cause, sorted(birth.partners)) == (-7.5, "pair", [0, 1])


def test_a_pair_that_dies_is_not_taken_for_one_born_elsewhere():
    tracks = track(enumerate(states.wall_pair(RING, 1.5, centre=x) for x in (5, 25)))
    assert tracks.annihilations.partners.tolist() == [[0, 1]]
    assert tracks.births.partners.tolist() == [[2, 3]]


def test_a_long_step_beside_a_close_pair_is_still_a_step():
    def frame(positions):
        return states.vortices(TORUS, positions, [1, -1, 1, -1])

    before = [(5, 12), (5, 13), (5, 14), (20, 2)]
    after = [(19, 2), (20, 2), (5, 12), (5, 13)]
    tracks = track([(0, frame(before)), (1, frame(after))])
    assert (len(tracks), len(tracks.births), len(tracks.annihilations)) == (4, 0, 0)


def test_walls_leave_through_open_edges_without_a_partner():
    line = pde.CartesianGrid([(0, 20)], 50)
    tracks = track(enumerate(states.wall_pair(line, size) for size in (16, 18, 22)))
    assert tracks.annihilations.cause.tolist() == ["edge", "edge"]
    assert tracks.annihilations.partners.tolist() == [[0, -1], [1, -1]]


def test_discs_shrink_by_curvature_and_vanish():
    def frame(t):
        alive = [(area - t, centre) for area, centre in [(30.4, (1, 23)), (9.7, (14, 10))]]
        return discs(*[(area**0.5, centre) for area, centre in alive if area > 0])

    tracks = track((t, frame(t)) for t in range(33))
    assert tracks.annihilations.time == pytest.approx([9.7, 30.4], abs=0.05)
    assert tracks.annihilations.cause.tolist() == ["domain", "domain"]
    large = tracks[tracks.annihilations.partners[1, 0]]
    assert large.radius[:25] ** 2 == pytest.approx(30.4 - large.time[:25], abs=0.01)
    assert np.abs(large.position[:25] - (1, 23)).max() < 1e-3
    assert tracks.mobility == pytest.approx(0.5, rel=0.01)


def test_stripes_have_no_radius_move_across_themselves_and_annihilate_in_pairs():
    def frame(t):
        phase = 2 * np.pi * ((X - 3 * t) / 32 + Y / 24)
        return pde.ScalarField(TORUS, np.cos(phase + 0.3 * np.sin(np.pi * Y / 12)) + 2 * (t > 12))

    tracks = track((t, frame(t)) for t in range(14))
    assert set(tracks.points.outline) == {"stripe"}
    assert np.isnan(tracks.points.radius).all()
    assert np.abs(tracks.points.velocity - 3 * 0.6 * np.array([0.6, 0.8])).max() < 1e-3
    assert tracks.annihilations.partners.tolist() == [[0, 1]]


def test_merging_domains_reconnect():
    frames = [discs((5, (10, 12)), (2.5, (x, 12))) for x in (19.5, 18.5, 17, 16.5)]
    tracks = track(enumerate(frames))
    (event,) = tracks.annihilations
    assert (event.cause, event.latest) == ("reconnection", 2)
    assert tracks[event.partners[0]].radius == pytest.approx(2.5, abs=0.01)
    survivor = tracks[event.partners[1]]
    assert survivor.velocity[1] == pytest.approx([0, 0], abs=0.01)  # not the centroid's jump
    assert track(enumerate(frames[::-1])).births.cause.tolist() == ["reconnection"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "dtype"), [((900,), float), ((70, 50), float), ((70, 50), complex)]
)
def test_every_track_is_accounted_for_and_survives_a_file(shape, dtype, seed, tmp_path):
    import xarray as xr

    tracks = track(coarsening(shape, dtype, seed))
    for events, end, frame in [
        (tracks.births, 0, "latest"),
        (tracks.annihilations, -1, "earliest"),
    ]:
        pairs = events[events.cause == "pair"]
        listed = [*zip(events.partners[:, 0], events[frame], strict=True)]
        listed += zip(pairs.partners[:, 1], pairs[frame], strict=True)
        ends = [(n, points.time[end]) for n, points in enumerate(tracks)]
        assert sorted(listed) == [(n, time) for n, time in ends if time != tracks.times[end]]
        assert ((events.earliest <= events.time) & (events.time <= events.latest)).all()
        assert all(tracks[a].sign[0] == -tracks[b].sign[0] for a, b in pairs.partners)
    assert len(tracks.annihilations) > 3

    tracks.to_dataset().to_netcdf(tmp_path / "tracks.nc", engine="h5netcdf")
    copy = Tracks.from_dataset(xr.load_dataset(tmp_path / "tracks.nc", engine="h5netcdf"))
    assert copy.to_dataset().identical(tracks.to_dataset())
    assert json.dumps(copy.summary(), allow_nan=False) == json.dumps(tracks.summary())
    table = tracks.to_dataframe()
    assert table.groupby("time").size().tolist() == tracks.counts.tolist()
    assert tracks.to_dataframe("annihilations").partner.tolist() == [
        event.partners[1] for event in tracks.annihilations
    ]


@pytest.mark.parametrize("dtype", [float, complex])
def test_events_do_not_depend_on_where_the_edge_is(dtype):
    frames = coarsening((70, 50), dtype, 5)
    here, there = track(frames), track((t, np.roll(a, (31, 17), (0, 1))) for t, a in frames)
    assert there.annihilations.time == pytest.approx(here.annihilations.time, abs=0.02)
    assert sorted(there.annihilations.cause) == sorted(here.annihilations.cause)


def test_a_field_without_defects_has_empty_tracks():
    for values in (np.ones(9), np.ones((9, 9)), np.ones((9, 9), complex)):
        tracks = track([(0, values), (1, values)])
        assert len(tracks) == len(tracks.to_dataframe()) == 0
        assert repr(Tracks.from_dataset(tracks.to_dataset())) == repr(tracks)


def test_a_solved_disc_moves_at_half_its_curvature():
    tracks = track(cimpde.solve(states.disc(TORUS, 8, centre=(2, 3)), 64, save_at=1))
    assert tracks.annihilations.time == pytest.approx([62.080], abs=0.05)
    gentle = tracks.motion[(tracks.motion.time > 3) & (tracks.motion.curvature < 0.2)]
    assert gentle.speed == pytest.approx(gentle.curvature / 2, rel=0.05)


@pytest.mark.parametrize(("sites", "phase"), [(120, 0), (120, np.pi), (121, np.pi)])
def test_walls_of_a_machine_rest_in_the_drifting_frame(sites, phase):
    machine = discrete.Machine(sites, 1.1, delays=[discrete.DelayLine(0.3, phase=phase)])
    i = np.arange(sites)
    walls = [20, 50, 90][: 2 + sites % 2]
    start = np.tanh((i[:, None] - walls) / 1.6).prod(axis=1) * np.cos(phase * i)
    tracker = Tracker(machine)
    run = discrete.simulate(
        machine,
        600,
        initial=start * machine.fixed_point(),
        noise=False,
        save_at=50,
        observers=[discrete.Observer(tracker.add, at=50)],
    )
    tracks = track(run)
    assert tracks.drift == pytest.approx([0.3])
    assert [points.position[-1, 0] for points in tracks] == pytest.approx(walls, abs=3)
    assert tracker.result().to_dataset().identical(tracks.to_dataset())


@pytest.mark.parametrize("reflectivity", [0.2, 0.7])
def test_the_mobility_is_right_where_the_drift_depends_on_the_direction(reflectivity):
    """The median of speed / curvature is 20% low here. The law holds up to a few per cent."""
    machine = discrete.Machine((80, 80), 1.03, reflectivity=reflectivity)
    start = cimpde.prepare(machine, states.disc(cimpde.site_grid(machine), 9))
    run = discrete.simulate(machine, 600, initial=start, noise=False, save_at=20)
    assert track(run).mobility == pytest.approx(reflectivity * (1 - reflectivity) / 2, rel=0.03)


def test_a_tracker_takes_the_bits_of_a_machine_and_fields_that_are_already_read():
    bits = np.arange(20) // 5 % 2
    for tracker, frame in [
        (Tracker(discrete.Machine(20, 1.1)), bits),
        (Tracker(), as_samples(bits)),
    ]:
        tracker.add(0, frame)
        assert tracker.result().counts.tolist() == [4]


def test_progress_is_called_or_a_warning_says_why_not():
    pairs, done = list(enumerate([np.ones(9)] * 2)), []
    track(pairs, progress=done.append)
    assert done == [0.5, 1]
    with pytest.warns(ValidityWarning, match="progress is not called"):
        track(iter(pairs), progress=done.append)


def test_bad_sources_are_explained():
    a = np.sin(np.arange(20))
    with pytest.raises(ValueError, match="order of time"):
        track([(1, a), (1, a)])
    with pytest.raises(ValueError, match="kind or grid"):
        track([(0, a), (1, a[1:])])
    with pytest.raises(ValueError, match="one per axis"):
        track([(0, a)], drift=(1, 2))
    with pytest.raises(TypeError, match=r"zip\(times, fields\)"):
        track([a, a])
    with pytest.raises(ValueError, match="no frames"):
        track([])
    with pytest.raises(ValueError, match="save_at"):
        track(discrete.simulate(discrete.Machine(20, 1.1), 3, seed=0))

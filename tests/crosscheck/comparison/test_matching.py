import numpy as np

import cimpde
from cimpde.crosscheck.comparison.matching import Events, match
from discrete import Machine

UNITS = cimpde.scales(Machine(100, 1.1))


def matched(first, second):
    """Events are pairs (round trip, site) on a ring of 100, handed over at round trip 0."""
    rows = (np.reshape(events, (-1, 2)).astype(float) for events in (first, second))
    return match(*(Events(r[:, 0], r[:, 1:]) for r in rows), (100,), UNITS, 0).tolist()


def test_events_are_matched_by_place_also_across_the_edge_and_out_of_order():
    assert matched([(100, 30), (104, 99.2)], [(95, -0.4), (110, 30.5)]) == [1, 0]


def test_events_at_one_place_are_told_apart_by_time():
    assert matched([(100, 30), (140, 30)], [(138, 30), (103, 30)]) == [1, 0]


def test_an_event_far_away_or_much_later_has_no_counterpart():
    assert matched([(50, 30), (50, 60)], [(50, 45), (400, 60)]) == [-1, -1]


def test_each_counterpart_is_used_once():
    assert matched([(100, 30), (100, 32)], [(100, 31.8)]) == [-1, 0]


def test_a_model_without_events():
    assert matched([], [(1, 1)]) == []
    assert matched([(1, 1)], []) == [-1]

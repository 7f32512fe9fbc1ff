"""Masked and labelled arrays as arguments."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cimpde import theory
from discrete import DelayLine, Machine, PumpTable, simulate
from discrete.labels import in_pulse_order

VALUES = np.random.default_rng(0).uniform(0.1, 0.9, (4, 4))  # indexed [x, y]
CLEAN = xr.DataArray(VALUES, {"x": range(4), "y": range(4)})


@pytest.mark.parametrize(
    "given",
    [
        CLEAN,
        CLEAN.T,
        CLEAN.T[::-1],  # as in a picture, with y falling
        CLEAN.T.to_pandas(),
        xr.DataArray(VALUES.T, dims=("j", "i")),
        xr.DataArray(VALUES, dims=("x", "column")),
        xr.DataArray(VALUES.T, dims=("y", "column")),
        xr.DataArray(VALUES.T, dims=("row", "x")),
        pd.DataFrame(VALUES),
    ],
)
def test_values_by_pulse_are_placed_by_their_labels(given):
    machine = Machine((4, 4), given)
    assert np.array_equal(machine.pump, VALUES)
    assert np.array_equal(DelayLine(given).reflectivity, VALUES)
    assert np.array_equal(simulate(machine, 0, initial=given).final, VALUES)
    assert np.array_equal(machine.gain_map(given), machine.gain_map(VALUES))


def test_a_time_axis_is_not_taken_for_pulses():
    table = PumpTable(range(4), xr.DataArray(VALUES, dims=("x", "time")))
    assert np.array_equal(table(1), VALUES[:, 1])
    with pytest.warns(UserWarning, match="'time'.*PumpTable"):
        Machine(4, xr.DataArray(VALUES[0], dims="time"))
    assert Machine(4, CLEAN.max()).pump == VALUES.max()


def test_the_columns_of_a_coupling_follow_the_labels_of_its_rows():
    matrix = pd.DataFrame(VALUES / 4, index=list("abcd"), columns=list("abcd"))
    assert np.array_equal(Machine(4, 1.1, coupling=matrix[list("cabd")]).coupling, VALUES / 4)


@pytest.mark.parametrize(
    "function",
    [
        Machine((4, 4), 1.1).transfer,
        theory.frustrated_threshold,
        theory.frustrated_wavenumber,
        theory.frustrated_max_gain,
        lambda k, j1: theory.frustrated_gain(k, j1=j1, j2=0.2),
        theory.gaussian_spectrum,
        theory.saturated_correlation,
        theory.success_probability,
        theory.thermal_correlation,
        theory.disc_radius,
        theory.winding_rms,
    ],
)
def test_arguments_along_different_axes_span_a_table(function):
    first, second = VALUES[:2]
    table = function(xr.DataArray(first, dims="a"), xr.DataArray(second, dims="b"))
    assert table == pytest.approx(function(first[:, None], second))


@pytest.mark.parametrize(
    "call",
    [
        lambda values: Machine(4, values),
        lambda values: DelayLine(0.5, phase=values),
        lambda values: PumpTable(range(4), values),
        lambda values: simulate(Machine(4, 1.1), 0, initial=values),
        theory.wall_density,
    ],
)
def test_masked_values_get_a_warning(call):
    with pytest.warns(UserWarning, match="1 masked value"):
        call(np.ma.array(VALUES[0], mask=[0, 1, 0, 0]))


def test_the_transfer_function_keeps_a_mask():
    assert Machine(4, 1.1).transfer(np.ma.array([1, 2], mask=[0, 1])).mask.tolist() == [False, True]


@pytest.mark.parametrize("names", ["xyz", "ijk", "ayz", "xaz", "xya"])
def test_three_axes_count_by_their_names(names):
    values = np.arange(24.0).reshape(2, 3, 4)
    assert np.array_equal(in_pulse_order(xr.DataArray(values, dims=[*names]).T), values)

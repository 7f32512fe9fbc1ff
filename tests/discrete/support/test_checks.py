import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest

from discrete.support import checks


def test_numbers_of_any_kind_become_floats_and_ints():
    assert [checks.number("x", v) for v in (1, np.float32(0.5), np.array(2.0))] == [1, 0.5, 2]
    assert checks.number("x", 1, at_least=1, at_most=1) == 1
    whole = [checks.integer("n", v) for v in (1e6, np.int64(3), 2**80 + 1)]
    assert whole == [10**6, 3, 2**80 + 1]
    assert {type(value) for value in whole} == {int}


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: checks.number("x", True), TypeError, "x must be a real number"),
        (lambda: checks.number("x", 1j), TypeError, "x must be a real number"),
        (lambda: checks.number("x", math.inf), ValueError, "x must be finite, not inf"),
        (lambda: checks.number("x", 0, above=0, hint="Raise it."), ValueError, "not 0. Raise it."),
        (lambda: checks.number("x", 1, at_least=0, below=1), ValueError, "at least 0 and below 1"),
        (lambda: checks.integer("n", "3"), TypeError, "n must be a whole number"),
        (lambda: checks.integer("n", 2.5), ValueError, "n must be a whole number"),
        (lambda: checks.integer("n", math.nan), ValueError, "n must be a whole number"),
        (lambda: checks.integer("n", 0, at_least=1), ValueError, "at least 1, not 0"),
        (lambda: checks.one_of("k", "Dsic", ["disc", "wall"]), ValueError, "Did you mean 'disc'"),
        (lambda: checks.one_of("k", None, ["disc"]), ValueError, "one of 'disc', not None"),
        (lambda: checks.finite_array("a", ["1"]), TypeError, "array of numbers"),
        (lambda: checks.finite_array("a", []), ValueError, "a is empty"),
        (lambda: checks.finite_array("a", [[0, math.nan]]), ValueError, r"nan at index \(0, 1\)"),
        (lambda: checks.require_memory("It", 1e18, "Shrink it."), ValueError, "PB .* Shrink it."),
    ],
)
def test_messages_name_the_argument_and_the_rule(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_only_integer_arrays_are_copied():
    floats = np.ones(3, np.float32)
    assert checks.finite_array("a", floats) is floats
    assert checks.finite_array("a", [1, 2]).dtype == np.float64


def test_sizes_are_written_in_decimal_units():
    assert [checks.format_bytes(n) for n in (12, 999.6, 8.1e9)] == ["12 B", "1 kB", "8.1 GB"]


def test_a_warning_points_at_the_caller():
    with pytest.warns(checks.ValidityWarning, match="out of range") as caught:
        checks.warn("out of range")
    assert caught[0].filename == __file__


def test_a_warning_from_a_dataclass_points_at_the_caller():
    @dataclasses.dataclass
    class Ours:
        __module__ = "discrete"
        __post_init__ = staticmethod(functools.partial(checks.warn, "out of range"))

    with pytest.warns(checks.ValidityWarning) as caught:
        dataclasses.replace(Ours())
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_a_mask_is_not_dropped_in_silence():
    masked = np.ma.masked_less([1.0, -999, -999], 0)
    for value, count in ((masked, 2), ([masked, masked], 4), ([(masked,)], 2)):
        with pytest.warns(checks.ValidityWarning, match=f"a has {count} masked values"):
            checks.finite_array("a", value)
    with pytest.warns(checks.ValidityWarning, match="x has 1 masked value,"):
        checks.number("x", masked[1])
    assert checks.finite_array("a", masked[:1]).tolist() == [1]


@pytest.mark.parametrize("huge", [range(10**11), range(10**30, 0, -7), itertools.repeat(1)])
@pytest.mark.parametrize("check", [checks.bounded, checks.finite_array])
def test_a_huge_range_or_an_endless_generator_is_refused_by_name(check, huge):
    with pytest.raises(ValueError, match=r"^sizes.* values.*Give fewer"):
        check("sizes", huge)


def test_the_count_of_a_range_decides_and_not_its_values(monkeypatch):
    monkeypatch.setattr(checks.resources, "memory", lambda: 1e9)
    for value in (range(0, 10**30, 10**24), range(0), np.ones(3), "text", 4):
        assert checks.bounded("sizes", value, 1000) is value
    assert checks.bounded("sizes", iter(range(3))) == [0, 1, 2]
    with pytest.raises(ValueError, match="1,000,001 values"):
        checks.bounded("sizes", range(10**6 + 1), 1000)

import csv

import numpy as np
import pytest

from cimpde.files import write_csv


def written(tmp_path, columns, rows):
    write_csv(tmp_path / "table.csv", columns, rows)
    with (tmp_path / "table.csv").open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def test_numbers_keep_every_digit(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(50, 2)) * 10.0 ** rng.integers(-300, 300, size=(50, 2))
    rows = [[re, np.float32(0.1), complex(re, im), np.int64(2**63 - 1)] for re, im in values]
    _, *cells = written(tmp_path, ["double", "single", "complex", "seed"], rows)
    assert [[float(a), float(b), complex(c), int(d)] for a, b, c, d in cells] == rows


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1", "-1+1"])
def test_formulas_become_text(tmp_path, text):
    assert written(tmp_path, [text], [[text], [np.str_(text)]]) == [[f"'{text}"]] * 3


@pytest.mark.parametrize("text", ["xy", 'a "b", c', "two\nlines", "τ = 1", "-1.5e-3", "a=b"])
def test_other_text_is_unchanged(tmp_path, text):
    assert written(tmp_path, ["note"], [[text]]) == [["note"], [text]]


def test_negative_and_missing_values(tmp_path):
    assert written(tmp_path, "abcd", [[-1, -0.5, None, np.nan]])[1] == ["-1", "-0.5", "", "nan"]


def test_a_ragged_row_leaves_the_old_file(tmp_path):
    write_csv(tmp_path / "table.csv", ["a"], [[1]])
    with pytest.raises(ValueError, match="Row 2 has 1 values for 2 columns"):
        write_csv(tmp_path / "table.csv", ["a", "b"], [[1, 2], [3]])
    assert (tmp_path / "table.csv").read_bytes() == b"a\r\n1\r\n"

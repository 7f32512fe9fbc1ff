"""Files as other programs save them are read, or refused as what they are."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from PIL import Image

from cimpde import read_field, read_measurement
from cimpde.files import read_array
from discrete.support.checks import ValidityWarning

VALUES = np.array([0.5, -0.25, 0.75, -1.5, 1.25, 0.25])
COUPLING = np.array([[0.5, 0.25, 0], [0, 0.5, -0.125], [1, 0, 0]])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(pattern):
    return "".join(pattern.format(i=i, t=i * 1e-9, v=v) + "\n" for i, v in enumerate(VALUES))


SCOPES = {
    "rigol": "X,CH1,Start,Increment,\nSequence,Volt,-6e-06,1e-09\n" + rows("{i},{v:.2e},"),
    "rigol, saved again": '"X";"CH1";"Start";"Increment"\n"Sequence";"Volt";0;1e-09\n'
    + rows("{i};{v};;"),
    "keysight": "x-axis,1\nsecond,Volt\n" + rows("{t:+.3E},{v:+.3E}"),
    "siglent": "Record Length,Analog:6\nSource,CH1\nSecond,Value\n" + rows("{t},{v}"),
    "rohde": "in s,C1 in V\n" + rows("{t},{v}"),
    "lecroy": "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,6\nSegment,TrigTime,Since\n"
    "#1,01-Jan-2026 10:00:00,0\nTime,Ampl\n" + rows("{t},{v}"),
    "pico": "Time,Channel A\n(us),(V)\n\n" + rows("{t},{v}"),
    "tektronix above": "Model,MSO\nSample Interval,1e-09\nRecord Length,6\nLabel,\nTIME,CH1\n"
    + rows("{t},{v}"),
    "tektronix beside": rows("@,{t},{v},")
    .replace("@", "Record Length,6.0e+00,", 1)
    .replace("@", "Source,CH1,", 1)
    .replace("@", ",,"),
}


@pytest.mark.parametrize("scope", SCOPES)
def test_oscilloscopes(write, scope):
    path = write(SCOPES[scope].replace("\n", "\r\n"))
    assert np.array_equal(read_measurement(path).amplitudes, [VALUES])
    assert np.array_equal(read_field(path, spacing=0.5).data, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-09\n" + rows("{i},0.1,{v},"),
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t},0.1,{v}"),
        "CH1,CH2,CH3\n" + rows("0.1,{v},0.2"),
    ],
)
def test_channels_are_chosen_by_name(write, text):
    with pytest.raises(ValueError, match=r"several arrays.*'CH1', 'CH2'"):
        read_measurement(write(text))
    assert np.array_equal(read_measurement(write(text), variable="ch2").amplitudes, [VALUES])


def test_gnuplots_table(write):
    text = '\n# Curve 0 of 1, 6 points\n# Curve title: "f(x)"\n# x y type\n' + rows(" {i}  {v}  i")
    assert np.array_equal(read_field(write(text)).data, VALUES)
    with pytest.raises(ValueError, match=r"line 6.*not finite"):
        read_field(write(text.replace("-0.25  i", "0  u")))


def octave(**variables):
    blocks = (f"# name: {name}\n# type: {body}\n\n\n" for name, body in variables.items())
    return "# Created by Octave 8.4.0\n" + "".join(blocks)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("matrix\n# rows: 2\n# columns: 3\n 1 2 3\n 4 5 6", [[1, 2, 3], [4, 5, 6]]),
        ("complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,-4)", [1 + 2j, 3 - 4j]),
        ("int8 matrix\n# ndims: 2\n 2 3\n 1\n 4\n 2\n 5\n 3\n 6", [[1, 2, 3], [4, 5, 6]]),
        ("double_range\n# base, limit, increment\n0 0.3 0.1", [0, 0.1, 0.2, 0.3]),
        ("diagonal matrix\n# rows: 2\n# columns: 2\n1\n2", [[1, 0], [0, 2]]),
    ],
)
def test_octaves_text(write, body, expected):
    text = octave(note="string\n# elements: 1\n# length: 3\n1 2", a=body, dx="scalar\n0.5")
    field = read_field(write(text, "a.mat"))
    np.testing.assert_allclose(field.data, expected)
    assert set(field.grid.discretization) == {0.5}


def test_a_truncated_octave_file(write):
    with pytest.raises(ValueError, match="Octave's variable a is truncated"):
        read_field(write(octave(a="matrix\n# rows: 2\n# columns: 2\n 1 2\n 3")))


def save_sparse_mat73(path, matrix):
    matrix = matrix.tocsc()
    with h5py.File(path, "w") as file:
        group = file.create_group("J")
        group.attrs["MATLAB_sparse"] = matrix.shape[0]
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)


def save_sparse_octave(path, matrix):
    entries = (f"{i + 1} {j + 1} {v}" for (i, j), v in matrix.todok().items())
    head = f"sparse matrix\n# nnz: {matrix.nnz}\n# rows: 3\n# columns: 3\n"
    Path(path).write_text(octave(J=head + "\n".join(entries)))


SPARSE = {
    "a.npz": scipy.sparse.save_npz,
    "a.mtx": scipy.io.mmwrite,
    "v4.mat": lambda path, matrix: scipy.io.savemat(path, {"J": matrix}, format="4"),
    "v5.mat": lambda path, matrix: scipy.io.savemat(path, {"J": matrix, "n": 3}),
    "v73.mat": save_sparse_mat73,
    "octave.mat": save_sparse_octave,
}


@pytest.mark.parametrize("name", SPARSE)
@pytest.mark.parametrize("matrix", [COUPLING, COUPLING + COUPLING.T], ids=["general", "symmetric"])
def test_sparse_matrices_stay_sparse(name, matrix):
    SPARSE[name](name, scipy.sparse.csr_array(matrix))
    assert np.array_equal(read_array(name).toarray(), matrix)
    assert np.array_equal(read_field(name, spacing=1).data, matrix)


def test_dense_and_truncated_matrix_market(write):
    scipy.io.mmwrite("a.mtx", COUPLING)
    assert np.array_equal(read_array("a.mtx"), COUPLING)
    with pytest.raises(ValueError, match="Matrix Market file is truncated"):
        read_array(write("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 1 0.5\n"))


def test_npy_of_version_3():
    with Path("a.npy").open("wb") as file:
        table = np.rec.fromarrays([np.arange(6), VALUES], names=["x", "ψ"])
        np.lib.format.write_array(file, table, version=(3, 0))
    assert np.array_equal(read_field("a.npy", variable="ψ").data, VALUES)


def test_an_hdf5_table():
    with h5py.File("a.h5", "w") as file:
        file["table"] = np.rec.fromarrays([np.arange(6), VALUES], names="x,a")
    assert np.array_equal(read_field("a.h5").data, VALUES)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_packed_and_missing_values_of_netcdf(engine):
    array = xr.DataArray(VALUES, {"x": np.arange(6)}, name="a")
    packing = {"a": {"dtype": "int16", "scale_factor": 0.25, "add_offset": 3, "_FillValue": 7}}
    array.to_netcdf("a.nc", engine=engine, encoding=packing)
    assert np.array_equal(read_field("a.nc").data, VALUES)
    array.where(array.x != 2).to_netcdf("a.nc", engine=engine, encoding=packing)
    with pytest.raises(ValueError, match=r"index \(2,\).*masked or fill value"):
        read_field("a.nc")


def test_complex_netcdf():
    array = xr.DataArray(VALUES * (1 + 2j), {"x": np.arange(6)}, name="a")
    array.to_netcdf("a.h5", engine="h5netcdf", invalid_netcdf=True)
    assert np.array_equal(read_field("a.h5").data, array)


def test_masked_and_fill_values_are_no_data():
    masked = np.ma.masked_less(VALUES, -1)
    np.save("flexible.npy", masked.toflex())
    np.save("single.npy", masked.filled().astype(np.float32))
    np.savetxt("filled.txt", masked.filled())
    with h5py.File("unwritten.h5", "w") as file:
        file.create_dataset("a", (6,), float, fillvalue=-7)[:3] = 1
    for name in ("flexible.npy", "single.npy", "filled.txt", "unwritten.h5"):
        with pytest.raises(ValueError, match=r"(index \(3,\)|line 4).*masked or fill value"):
            read_measurement(name)
    np.savez("a.npz", data=masked.data, mask=masked.mask)
    with pytest.warns(ValidityWarning, match="mask is not applied"):
        read_measurement("a.npz", variable="data")
    np.save("counts.npy", [-999, 1020, -980, 1001])
    assert read_array("counts.npy")[0] == -999


@pytest.mark.parametrize("suffix", ["png", "tiff", "jpg", "gif", "bmp", "pgm"])
def test_a_picture_is_named_as_one(suffix):
    Image.fromarray(np.eye(8, dtype=np.uint8) * 200).save(f"a.{suffix}")
    with pytest.raises(ValueError, match="is a picture"):
        read_field(f"a.{suffix}", spacing=1)


@pytest.mark.parametrize(
    ("content", "what"),
    [(b"Octave-1-L\0\1", "Octave's binary"), (b"TDSm\x0e\0", "waveform"), ('{"a": [1]}', "JSON")],
)
def test_other_files_are_named(write, content, what):
    with pytest.raises(ValueError, match=what):
        read_array(write(content))


WRITER = """
import h5py
with h5py.File("a.h5", "w") as file:
    file["a"] = [1.0, -1.0]
    print(flush=True)
    input()
    file.flush()
    print(flush=True)
    input()
"""


def test_a_file_that_another_program_holds_open():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITER], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="another program has this HDF5 file open"):
            read_array("a.h5")
        print(file=writer.stdin, flush=True)
        writer.stdout.readline()
        with pytest.warns(ValidityWarning, match="may be incomplete"):
            assert read_array("a.h5").tolist() == [1, -1]
        writer.communicate("\n")
    assert read_array("a.h5").tolist() == [1, -1]

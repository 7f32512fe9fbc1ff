"""The command as a process of its own."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import cimpde
import discrete

CIMPDE = [sys.executable, "-m", "cimpde"]


@pytest.mark.parametrize("arguments", [["--help"], ["compare", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", *CIMPDE[1:], *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "cimpde" in result.stdout
    assert "typer" in imported
    assert not imported & {"numba", "numpy", "pde", "matplotlib", "xarray"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM")
def test_a_terminated_run_says_where_it_is_saved(tmp_path):
    out = tmp_path / "ring"
    flags = ["--shape", "500", "--round-trips", "1e10", "--save-at", "1e9", "--seed", "1"]
    with subprocess.Popen(
        [*CIMPDE, "simulate", *flags, "--out", out], stderr=subprocess.PIPE, text=True
    ) as process:
        while not (out / "run.checkpoint").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(signal.SIGTERM)
        message = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert message == f"Interrupted. What was computed so far is saved in {out}.\n"
    with pytest.warns(UserWarning, match="unfinished"):
        saved = cimpde.load(out)
    unbroken = discrete.simulate(saved.machine, saved.round_trips, seed=1)
    np.testing.assert_array_equal(saved.final, unbroken.final)


def test_an_interrupt_that_a_library_turns_into_an_error_is_still_an_interrupt(tmp_path):
    # As in Numba's compiler: the signal is lost in a callback from C, whose work is then missed.
    script = """if True:
        import ctypes, signal, cimpde.cli, cimpde.files
        def record(*args, **options):
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
            raise RuntimeError("no compiled object yet")
        cimpde.files.record = record
        cimpde.cli.main()
    """
    command = [sys.executable, "-c", script, "simulate", "--out", tmp_path / "out"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (130, "Interrupted.\n")


@pytest.mark.parametrize("line", ["--help", "solve --help", "sweep simulate --help"])
def test_help_shows_no_value_for_a_switch(line, cli):
    printed = cli(line).stdout
    assert "--help" in printed
    assert "bool" not in printed.lower()

"""Whatever stops a write, the folder holds the old files or the new ones, and Ctrl-C is heard."""

import codecs
import errno
import itertools
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesvol as bv
from bayesvol.analysis.backtest.result import QUANTITIES, Backtest
from bayesvol.cli import main
from bayesvol.interrupts import interruptible
from bayesvol.reporting import report
from bayesvol.reporting.tables import write_csv


def contents(folder):
    return {file.name: file.is_dir() or file.read_bytes() for file in folder.iterdir()}


def made_up_backtest(model, seed):
    days, names = model.data.index[-80:], ["first", "second"]
    values = np.random.default_rng(seed).uniform(0.01, 0.99, (len(days), 8))
    columns = pd.MultiIndex.from_product([QUANTITIES, names], names=["quantity", "model"])
    rows = pd.MultiIndex.from_product([names, days[:1]], names=["model", "first_forecast"])
    refits = pd.DataFrame({"status": "converged", "message": "", "rows": seed}, rows)
    realized = model.data.inputs["returns"].iloc[-80:]
    return Backtest(
        realized, pd.DataFrame(values, days, columns), refits, (), model.data.frequency, {}
    )


@pytest.fixture(params=["backtest", "report"])
def write(request, model, monkeypatch):
    """Writes the first or the second of two different sets of files."""
    if request.param == "backtest":
        monkeypatch.setattr(Backtest, "plot", lambda self: Figure((1, 1)))
        return lambda folder, n: made_up_backtest(model, n).write(folder)
    posterior = request.getfixturevalue("posterior")
    monkeypatch.setattr(report, "data_address", lambda draw: "")
    findings, sections = report.assemble(posterior, None, 1)
    monkeypatch.setattr(report, "assemble", lambda *_: (findings, sections))
    saved = itertools.count()
    monkeypatch.setattr(bv.Posterior, "save", lambda _, path: path.write_text(f"{next(saved)}"))
    return lambda folder, n: bv.write_report(folder, posterior, title=f"Fit {n}")


@pytest.fixture
def ctrl_c():
    # A shell makes its background jobs, as CI may be, ignore the signal.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, usual)


def hold_open(monkeypatch, file):
    """As Windows treats a file that is open in Excel: it can be read, and nothing else."""

    def refusing(usual):
        def move(*paths, **options):
            if file in map(Path, paths):
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return usual(*paths, **options)

        return move

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))

    def opened(path, mode="r", *rest, usual=Path.open, **options):
        if path == file and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return usual(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "open", opened)


def test_a_file_held_open_is_named_and_nothing_is_replaced(write, tmp_path, monkeypatch):
    write(tmp_path, 0)
    before = contents(tmp_path)
    for name in sorted(before)[::2]:
        with monkeypatch.context() as patch, pytest.raises(PermissionError) as refused:
            hold_open(patch, tmp_path / name)
            write(tmp_path, 1)
        assert refused.value.filename == str(tmp_path / name)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("place", [1, -1])
def test_a_disk_that_fills_midway_leaves_the_earlier_files(
    write, tmp_path, monkeypatch, step, place
):
    usual, calls, failing = getattr(os, step), [], []

    def filling(*arguments):
        calls.append(arguments)
        if len(calls) in failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return usual(*arguments)

    monkeypatch.setattr(os, step, filling)
    write(tmp_path, 0)
    before = contents(tmp_path)
    failing.append(len(calls) + range(1, len(calls) + 1)[place])
    with pytest.raises(OSError) as failed:
        write(tmp_path, 1)
    assert failed.value.errno == errno.ENOSPC
    assert contents(tmp_path) == before


def test_ctrl_c_among_the_renames_waits_for_the_last(write, tmp_path, monkeypatch, ctrl_c):
    page, usual = write(tmp_path, 0), os.replace
    before = contents(tmp_path)

    def interrupted(source, target):
        usual(source, target)
        if Path(target).parent == tmp_path:
            ctrl_c()

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, 1)
    assert contents(tmp_path).keys() == before.keys()
    assert page.read_bytes() != before[page.name]


def test_a_folder_in_a_tables_place_is_left_alone(model, tmp_path):
    (tmp_path / "backtest-errors.csv").mkdir()
    with pytest.raises(IsADirectoryError):
        made_up_backtest(model, 0).write(tmp_path)
    assert contents(tmp_path) == {"backtest-errors.csv": True}


@pytest.mark.parametrize("command", [["demo"], ["backtest", "absent.csv"]])
def test_the_command_meets_a_file_held_open_before_it_fits(command, tmp_path, monkeypatch):
    (tmp_path / "backtest-errors.csv").touch()
    listing = '<meta name="bayesvol-files" content="backtest-errors.csv">'
    (tmp_path / "report.html").write_text(listing)
    hold_open(monkeypatch, tmp_path / "backtest-errors.csv")
    monkeypatch.setattr(bv.StochasticVolatility, "estimate", None)
    with pytest.raises(SystemExit) as stopped:
        main([*command, "--out", str(tmp_path)])
    assert stopped.value.code == 1


TERMINATED = """
import os, pathlib, signal
from bayesvol.staging import staged
usual = os.replace
os.replace = lambda *paths: (usual(*paths), signal.raise_signal(signal.{}))
with staged(pathlib.Path(), "abc") as staging:
    for name in "abc":
        (staging / name).write_text("new")
"""


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "left"), [("SIGTERM", "abc"), ("SIGKILL", "a")])
def test_a_termination_waits_and_not_even_a_kill_mixes_old_and_new(tmp_path, name, left):
    for file in "abc":
        (tmp_path / file).write_text("old")
    done = subprocess.run([sys.executable, "-c", TERMINATED.format(name)], cwd=tmp_path)
    assert done.returncode == -getattr(signal, name)
    assert {f.name: f.read_text() for f in tmp_path.glob("?")} == dict.fromkeys(left, "new")


class Finalized:
    """Python drops an exception that is raised in a finalizer."""

    def __init__(self, action):
        self.action = action

    def __del__(self):
        self.action()


@pytest.mark.parametrize("action", ["save", "load"])
def test_ctrl_c_inside_hdf5_is_not_lost(estimate, tmp_path, monkeypatch, ctrl_c, action):
    estimate.save(tmp_path / "fit.nc")
    before, usual = contents(tmp_path), h5netcdf.File.__init__

    def opening(*arguments, **options):
        usual(*arguments, **options)
        Finalized(ctrl_c)

    monkeypatch.setattr(h5netcdf.File, "__init__", opening)
    with pytest.raises(KeyboardInterrupt):
        estimate.save(tmp_path / "new.nc") if action == "save" else bv.load(tmp_path / "fit.nc")
    assert contents(tmp_path) == before
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_that_a_library_drops_or_replaces_is_still_raised(ctrl_c):
    with pytest.raises(KeyboardInterrupt), interruptible():
        Finalized(ctrl_c)
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            ctrl_c()
        except KeyboardInterrupt:
            raise ImportError from None
    waited_in_vain = False
    with pytest.raises(KeyboardInterrupt), interruptible():
        with suppress(KeyboardInterrupt):
            ctrl_c()
        for _ in range(6000):
            time.sleep(0.01)
        waited_in_vain = True
    assert not waited_in_vain


@pytest.mark.parametrize("name", ["日経平均", "Łódź", "R²", "plain"])
def test_a_table_tells_excel_its_encoding_and_still_reads_in_pandas(tmp_path, name):
    table = pd.DataFrame({name: [1 / 3]}, pd.Index([name], name="series"))
    write_csv(table, file := tmp_path / "table.csv")
    assert file.read_bytes().startswith(codecs.BOM_UTF8) == (name != "plain")
    pd.testing.assert_frame_equal(pd.read_csv(file, index_col="series"), table)

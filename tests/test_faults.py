"""Interruptions, full disks and unusable homes, each for real in a process of its own."""

import os
import select
import signal
import subprocess
import sys
from concurrent.futures.process import BrokenProcessPool

import pytest

import bayesvol as bv
from bayesvol.bayes.native import Density
from bayesvol.cli import fit, main
from bayesvol.reporting import report

pty = pytest.importorskip("pty", reason="needs POSIX signals and terminals")
# Only so that a hang fails the test instead of stopping the suite.
PATIENCE = 300


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def earlier_report(posterior, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "data_address", lambda draw: "")
    return bv.write_report(tmp_path / "out", posterior).parent


def read_terminal(terminal, until=None):
    shown = b""
    while until is None or until not in shown:
        assert select.select([terminal], [], [], PATIENCE)[0], shown
        try:
            more = os.read(terminal, 65536)
        except OSError:  # Linux's way to say that the other end has closed
            break
        if not more:
            break
        shown += more
    return shown


def test_ctrl_c_ends_the_command_quietly_and_keeps_the_earlier_report(earlier_report, tmp_path):
    before = contents(earlier_report)
    bv.datasets.sp500_prices().loc["2018"].to_csv(tmp_path / "prices.csv")
    terminal, screen = pty.openpty()
    command = subprocess.Popen(
        [sys.executable, "-m", "bayesvol", "fit", "prices.csv", "--out=out", "--draws=10000000"],
        cwd=tmp_path,
        stderr=screen,
        env=os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"},
        # A shell makes its background jobs, as CI may be, ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(screen)
    try:
        assert b"Sampling" in read_terminal(terminal, until=b"Sampling")
        command.send_signal(signal.SIGINT)
        assert b"Traceback" not in read_terminal(terminal)
        assert command.wait(PATIENCE) == 130
    finally:
        command.kill()
        os.close(terminal)
    assert contents(earlier_report) == before


# Past this limit the system refuses a write, as on a full disk, or by default kills the writer.
OVERWRITE = """
import resource, signal, bayesvol as bv
from bayesvol.reporting import report
report.data_address = lambda draw: ""
fit = bv.load("out/fit.nc")
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
for write in (lambda: fit.save("out/fit.nc"), lambda: bv.write_report("out", fit, horizon=1)):
    try:
        write()
    except OSError as error:
        print(error.strerror, flush=True)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
fit.save("out/fit.nc")
"""


def test_a_full_disk_and_a_kill_while_writing_leave_the_earlier_files_whole(earlier_report):
    before = contents(earlier_report)
    done = subprocess.run(
        [sys.executable, "-c", OVERWRITE], cwd=earlier_report.parent, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["File too large"] * 2, done.stderr
    assert done.returncode == -signal.SIGXFSZ
    after = contents(earlier_report)
    (half_written,) = after.keys() - before.keys()
    assert half_written.startswith(".") and len(after.pop(half_written)) == 500_000
    assert after == before


HOMELESS = """
import bayesvol as bv
print(*bv.StochasticVolatility(bv.datasets.sp500().loc["2018"]).pymc_model.observed_RVs)
"""


def test_pymc_works_when_the_home_folder_cannot_be_written(tmp_path):
    # Permissions do not bind root, but nobody can make a folder inside a file.
    (tmp_path / "home").touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG", "PYTENSOR", "BAYES"))}
    environment = kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", HOMELESS], env=environment, capture_output=True)
    assert done.stdout.split() == [b"returns"], done.stderr
    assert not list(tmp_path.glob("bayesvol-*"))


def heeding_signals():
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)


# As the installed command starts, with Ctrl-C pressed when a module begins to load.
EARLY = """
import signal, sys
def press(event, arguments):
    if event == "import" and arguments[0] == {!r}:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)
from bayesvol.cli import main
main(["demo"])
"""


@pytest.mark.parametrize("module", ["bayesvol.errors", "typer", "numpy._core._multiarray_umath"])
def test_ctrl_c_while_the_command_loads_is_quiet(module, tmp_path):
    command = [sys.executable, "-c", EARLY.format(module)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, preexec_fn=heeding_signals)
    assert (done.returncode, done.stderr.strip()) == (130, b"")


BUSY = """
import time, bayesvol as bv
def task(task, seed):
    print("busy", flush=True)
    time.sleep(2 * {})
bv.run_many(task, range(2), workers=2)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_workers_end_with_their_parent(name):
    parent = subprocess.Popen(
        [sys.executable, "-c", BUSY.format(PATIENCE)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        preexec_fn=heeding_signals,
        start_new_session=True,
    )
    try:
        shown = b""
        while shown.count(b"busy") < 2:
            shown += (more := read_terminal(parent.stdout.fileno(), until=b"busy"))
            assert more
        parent.send_signal(getattr(signal, name))
        # The pipe closes when the last process that holds it has ended.
        parent.communicate(timeout=PATIENCE)
    except BaseException:
        os.killpg(parent.pid, signal.SIGKILL)
        raise


@pytest.mark.parametrize("error", [MemoryError, BrokenProcessPool])
def test_a_lack_of_memory_is_one_line(error, monkeypatch, capsys):
    def run(*_):
        raise error

    monkeypatch.setattr(fit, "_run", run)
    with pytest.raises(SystemExit) as stopped:
        main(["demo"])
    assert (stopped.value.code, len(capsys.readouterr().err.splitlines())) == (1, 1)


def test_a_lack_of_memory_on_a_chains_thread_reaches_the_caller(model, monkeypatch):
    usual, failures = Density.records, [MemoryError]

    def records(*arguments):
        if failures:
            raise failures.pop()
        return usual(*arguments)

    monkeypatch.setattr(Density, "records", records)
    with pytest.raises(MemoryError):
        model.sample(draws=40, tune=60, chains=2, cores=1, seed=0)


def test_more_draws_than_any_memory_holds_do_not_abort_the_process(model):
    with pytest.raises(MemoryError):
        model.sample(draws=10**15)

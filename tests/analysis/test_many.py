import json
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

from bayesvol.analysis.fingerprint import fingerprint
from bayesvol.analysis.many import run_many, task_seed
from bayesvol.errors import BayesvolWarning, ConvergenceWarning, DataError, DataWarning, warn


@pytest.fixture
def draw():
    # Made here so that it travels to workers by value: they cannot import a test module.
    def draw(size, seed):
        if size == 0:
            raise ZeroDivisionError("no data")
        return {"mean": np.random.default_rng(seed).standard_normal(size).mean(), "size": size}

    return draw


def logged(folder, task, seed):
    """Notes each call in a file, and is interrupted at task 3 while a file `stop` exists."""
    if task == 3 and (folder / "stop").exists():
        raise KeyboardInterrupt
    with (folder / "calls").open("a") as calls:
        calls.write(f"{task} ")
    if task == 1 and (folder / "fail").exists():
        raise MemoryError("busy")
    return np.random.default_rng(seed).random()


def test_results_do_not_depend_on_the_number_of_workers(draw):
    tasks = [5, 0, *[5] * 10]
    alone, shared = (run_many(draw, tasks, seed=1, workers=n, quiet=True) for n in (1, 2))
    assert (alone.values, alone.failures) == (shared.values, shared.failures)
    assert alone.table()["mean"].nunique() == 11


def test_a_dask_cluster_gives_the_same_results_and_checkpoint(draw, tmp_path):
    distributed = pytest.importorskip("distributed")
    tasks, file = [5, 0, *range(1, 9)], tmp_path / "job.jsonl"
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = run_many(draw, tasks, seed=1, client=client, checkpoint=file, quiet=True)
        processes = run_many(lambda task, seed: os.getpid(), range(4), client=client)
    local = run_many(draw, tasks, seed=1, quiet=True)
    assert (remote.values, remote.failures) == (local.values, local.failures)
    assert os.getpid() not in processes.values
    assert run_many(draw, tasks, seed=1, checkpoint=file, quiet=True).resumed == len(tasks)


def test_one_task_can_be_repeated_alone_even_if_no_seed_was_given(draw):
    result = run_many(draw, [3, 4, 5])
    assert result.values[2] == draw(5, task_seed(result.seed, 2))
    assert run_many(draw, [3, 4, 5]).values != result.values


def test_a_failed_fit_is_recorded_and_the_rest_go_on(draw):
    with pytest.warns(ConvergenceWarning, match="1 of 3 fits failed.*task 1.*no data"):
        result = run_many(draw, [2, 0, 3], seed=0)
    assert result.failures == {1: "ZeroDivisionError: no data"}
    assert [task for task, _ in result.successes()] == [2, 3]
    np.testing.assert_array_equal(result.table()["size"], [2, np.nan, 3])


def test_warnings_are_kept_by_task_and_shown_once_even_on_resuming(tmp_path):
    def fit(task, seed):
        if task:
            warn(f"odd {task}", DataWarning)
        return task

    for _ in range(2):
        with pytest.warns(BayesvolWarning, match="2 of 3 fits gave warnings.*odd 1") as shown:
            result = run_many(fit, range(3), checkpoint=tmp_path / "job")
        assert len(shown) == 1
        assert (result.values, result.warnings) == ((0, 1, 2), {1: ("odd 1",), 2: ("odd 2",)})


@pytest.mark.parametrize("seed", [None, 7])
def test_an_interrupted_job_resumes_without_repeating_work(tmp_path, seed):
    job = partial(run_many, partial(logged, tmp_path), range(6))
    (tmp_path / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        job(seed=seed, checkpoint=tmp_path / "job")
    (tmp_path / "stop").unlink()
    result = job(seed=seed, checkpoint=tmp_path / "job")
    assert (tmp_path / "calls").read_text() == "0 1 2 3 4 5 "
    assert result.resumed == 3
    assert result.values == job(seed=result.seed).values


def test_a_line_cut_short_is_done_again(draw, tmp_path):
    job = partial(run_many, draw, [2, 3, 4], seed=0, checkpoint=tmp_path / "job")
    whole = job()
    (tmp_path / "job").write_bytes((tmp_path / "job").read_bytes()[:-9])
    mended = job()
    assert (mended.resumed, mended.values, job().resumed) == (2, whole.values, 3)


def test_failures_are_kept_on_resuming_unless_retried(tmp_path):
    job = partial(run_many, partial(logged, tmp_path), range(3), checkpoint=tmp_path / "job")
    (tmp_path / "fail").touch()
    job(quiet=True)
    (tmp_path / "fail").unlink()
    assert job(quiet=True).failures == {1: "MemoryError: busy"}
    assert job(retry_failed=True).failures == job().failures == {}


def test_another_jobs_checkpoint_is_refused_and_left_alone(tmp_path):
    def scaled(data):
        return lambda task, seed: data.sum() * task

    file, data = tmp_path / "job", pd.Series([1.0, 2.0])
    run_many(scaled(data), [1, 2], seed=0, checkpoint=file)
    before = file.read_bytes()
    for function, tasks, seed, part in [
        (scaled(data + 1), [1, 2], 0, "function"),
        (lambda task, seed: data.sum() + task, [1, 2], 0, "function"),
        (scaled(data), [2, 1], 0, "tasks"),
        (scaled(data), [1, 2], 1, "seed"),
    ]:
        with pytest.raises(DataError, match=f"another job: it differs in its {part}\\."):
            run_many(function, tasks, seed=seed, checkpoint=file)
    assert file.read_bytes() == before
    assert run_many(scaled(data.copy()), [1, 2], seed=0, checkpoint=file).resumed == 2


def test_a_change_to_global_data_or_a_helper_makes_another_job():
    def script(data, helper):
        names = {"__name__": "script", "data": data}
        exec(f"def helper(x): return {helper}\ndef fit(task, seed): return helper(data)", names)
        return fingerprint(names["fit"])

    assert script(np.ones(3), "x + 1") == script(np.ones(3), "x + 1")
    assert script(np.ones(3), "x + 1") != script(np.zeros(3), "x + 1")
    assert script(np.ones(3), "x + 1") != script(np.ones(3), "x + 2")


def test_a_new_process_resumes_the_job(tmp_path):
    script = (
        "import sys; from bayesvol.analysis.many import run_many\n"
        "def fit(task, seed): return task in {'a', 'b', 'c'}\n"
        "print(run_many(fit, 'abz', checkpoint=sys.argv[1]).resumed)"
    )
    command = [sys.executable, "-c", script, tmp_path / "job"]
    runs = [subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": n}) for n in "12"]
    assert list(map(int, runs)) == [0, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"date,close\n", "not a checkpoint"),
        (b"\x80\x04\xff", "not a checkpoint"),
        (b'{"format": "bayesvol many fits", "version": 2}', "another version"),
    ],
)
def test_some_other_file_is_never_overwritten(draw, tmp_path, text, message):
    (tmp_path / "file").write_bytes(text)
    with pytest.raises(DataError, match=message):
        run_many(draw, [1], checkpoint=tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == text


def test_arrays_and_tables_come_back_from_json_unchanged(tmp_path):
    days = pd.DatetimeIndex(["2020-03-06", "2020-03-09"], tz="America/New_York", name="day")
    months = pd.period_range("2020-01", periods=2, freq="M")
    values = [
        pd.DataFrame({"x": [0.1, np.nan], "n": [1, 2], "s": ["=1+1", "é"], "m": months}, days),
        pd.Series([True, False], pd.MultiIndex.from_tuples([("a", 1), ("b", 2)]), name="ok"),
        np.array([[1 / 3, -np.inf]], np.float32),
        {("a", 1): (None, [2**70, np.float64(0.1)]), "array": months[0]},
    ]
    for _ in range(2):
        result = run_many(lambda task, seed: values[task], range(4), checkpoint=tmp_path / "job")
    assert result.resumed == 4
    pd.testing.assert_frame_equal(result.values[0], values[0])
    pd.testing.assert_series_equal(result.values[1], values[1])
    np.testing.assert_array_equal(result.values[2], values[2], strict=True)
    assert result.values[3] == values[3]
    assert len([json.loads(line) for line in (tmp_path / "job").read_text().splitlines()]) == 5


def test_what_a_checkpoint_cannot_hold_or_recognize_is_named(tmp_path):
    with pytest.raises(DataError, match="cannot hold this object"):
        run_many(lambda task, seed: object(), [1], checkpoint=tmp_path / "a")
    with pytest.raises(DataError, match="holds a lock"):
        run_many(lambda task, seed: 1, [threading.Lock()], checkpoint=tmp_path / "b")


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"seed": -1}])
def test_bad_options_are_refused(draw, options):
    with pytest.raises(DataError, match=next(iter(options))):
        run_many(draw, [1], **options)


def test_no_tasks_give_an_empty_table(draw):
    assert run_many(draw, []).table().empty


def test_the_bar_shows_its_label_and_progress_in_a_terminal(draw, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    run_many(draw, [1, 2], progress="c[red]")
    shown = capsys.readouterr().err
    assert "c[red]" in shown
    assert "100%" in shown
    run_many(draw, [1, 2], progress=False)
    assert capsys.readouterr().err == ""

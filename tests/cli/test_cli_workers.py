"""The tables are the same here, in worker processes and on a cluster, and an interruption loses nothing."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import time

import pytest
from cli_helpers import PROGRAM, contents, spa

from spa_cli.cli.terminal import Terminal
from spa_cli.engine import workers
from spa_cli.errors import InputError

SEVERAL_CHUNKS = {
    "boot": "boot --replicates 130",
    "retro": "retro --peels 2",
}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The results of one job on the state-space template, whose refits start from stored states."""
    with contextlib.chdir(tmp_path_factory.mktemp("workers")):
        spa("init --model state_space")
        for line in SEVERAL_CHUNKS.values():
            spa(f"{line} stock.yaml --out run")
        yield {folder: contents(f"run/{folder}") for folder in SEVERAL_CHUNKS}


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as started:
        yield started


def spy_on(monkeypatch, method):
    """The number of chunks in each call of that way of running them."""
    counts, real = [], getattr(workers.Workers, method)

    def counting(self, task, chunks, stack):
        counts.append(len(chunks))
        return real(self, task, chunks, stack)

    monkeypatch.setattr(workers.Workers, method, counting)
    return counts


@pytest.mark.parametrize("folder", SEVERAL_CHUNKS)
def test_two_jobs_give_the_tables_of_one(local, folder, monkeypatch):
    counts = spy_on(monkeypatch, "_in_processes")
    spa(f"{SEVERAL_CHUNKS[folder]} run --jobs 2")
    assert max(counts) > 1
    assert contents(f"run/{folder}") == local[folder]


def test_a_cluster_gives_the_local_tables(local, cluster, monkeypatch):
    counts = spy_on(monkeypatch, "_on_cluster")
    spa(f"{SEVERAL_CHUNKS['boot']} run --cluster {cluster.scheduler_address}")
    assert max(counts) > 1
    assert contents("run/boot") == local["boot"]


@pytest.mark.parametrize(
    ("model", "changes"), [("sam", "data.first_year=2012"), ("spict", "model.steps_per_year=2")], ids=["sam", "spict"]
)
def test_the_large_models_give_the_same_tables_anywhere(tmp_path, monkeypatch, cluster, model, changes):
    monkeypatch.chdir(tmp_path)
    spa(f"init --model {model}")
    spa(f"retro stock.yaml --set {changes} --peels 2 --out run")
    expected = contents("run/retro")
    for way, option in (("_in_processes", "--jobs 2"), ("_on_cluster", f"--cluster {cluster.scheduler_address}")):
        counts = spy_on(monkeypatch, way)
        spa(f"retro run --peels 2 {option}")
        assert max(counts) > 1
        assert contents("run/retro") == expected


def test_a_worker_that_dies_midway_changes_nothing(run, cluster, monkeypatch):
    spa("boot --replicates 6000")
    expected, victims = contents(run / "boot"), [cluster.workers[0].pid]

    @contextlib.contextmanager
    def kill_after_first_chunk(self, label, total):
        yield lambda done: victims and done < total / 4 and os.kill(victims.pop(), signal.SIGKILL)

    monkeypatch.setattr(Terminal, "progress", kill_after_first_chunk)
    spa(f"boot --replicates 6000 --cluster {cluster.scheduler_address}")
    assert not victims
    assert contents(run / "boot") == expected


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "0.0.0")
    with pytest.raises(InputError, match="Install the same"):
        list(workers.Workers(cluster=cluster.scheduler_address).map(pow, 2, [1], ""))


def test_a_cluster_that_does_not_answer_is_refused_before_the_fit(stock, monkeypatch):
    monkeypatch.setattr(workers, "CLUSTER_PATIENCE", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        result = spa(f"boot stock.yaml --cluster tcp://127.0.0.1:{unanswered.getsockname()[1]}", code=2)
    assert "Dask scheduler" in result.stderr
    assert not (stock / "runs").exists()


def screen_text(screen):
    with contextlib.suppress(OSError):  # Linux's way to say that the other end has closed
        while text := os.read(screen, 4096):
            yield text.decode(errors="replace")


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_under_a_progress_bar_leaves_earlier_results(run, jobs):
    termios = pytest.importorskip("termios")
    assert "%|" not in spa("boot --replicates 3").stderr
    before, (screen, terminal) = contents(run), os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    line = [*PROGRAM, "boot", "--replicates", "100000", "--no-figures", "--jobs", jobs]
    with subprocess.Popen(
        line, stderr=terminal, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        os.close(terminal)
        shown, text = "", screen_text(screen)
        while not re.search(r"Bootstrap: +[1-9]\d*%.*left", shown):
            shown += next(text)
        os.killpg(process.pid, signal.SIGINT)
        shown += "".join(text)
    os.close(screen)
    assert process.returncode == 130
    assert "Interrupted" in shown and "Traceback" not in shown and "Warning" not in shown
    assert contents(run) == before


@pytest.mark.parametrize("stop", ["kill", "Ctrl-C while they load"])
def test_workers_end_with_their_parent(run, stop):
    psutil = pytest.importorskip("psutil")
    line = [*PROGRAM, "boot", "--replicates", "100000", "--no-figures", "--jobs", "2"]
    with subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while sum("LokyProcess" in " ".join(x.cmdline()) for x in psutil.Process(process.pid).children()) < 2:
                assert process.poll() is None
                time.sleep(0.05)
            if stop == "kill":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT)
            said = process.communicate(timeout=120)[1]  # The pipe stays open while any worker lives.
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert stop == "kill" or (process.returncode == 130 and "Traceback" not in said)

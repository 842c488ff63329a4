"""Processes and clusters give the same bytes, and their failures are plain."""

import os
import socket
import sys

import pytest

import skfo
from skfo.archive import _files, _scan, _workers

QUIET = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "scheduler_port": 0,
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, **QUIET
    ) as cluster:
        yield cluster


def fatal_once(fuse):
    """Return the paper's pipeline, made to kill the first worker that finds `fuse`."""
    here = os.getpid()

    def locate(ycos):
        if os.getpid() != here:
            try:
                fuse.unlink()
            except FileNotFoundError:
                pass
            else:
                os._exit(1)
        return [len(ycos) // 2]

    pipeline = skfo.make_fo_pipeline(3.0, method="paper")
    pipeline.steps[2] = ("locator", skfo.FunctionLocator(locate))
    fuse.touch()
    return pipeline


def test_a_lost_process_is_told_and_another_run_finishes(
    folder, scan, out, written, tmp_path, monkeypatch
):
    monkeypatch.setattr(_workers, "_WORTH_A_PROCESS", 8)
    pipeline = fatal_once(tmp_path / "fuse")
    with pytest.raises(ChildProcessError, match="run the scan again"):
        scan(folder, out, pipeline=pipeline, n_jobs=2)
    scan(folder, out, pipeline=pipeline, n_jobs=2)
    assert written(out) == written(scan(folder, out / "one", pipeline=pipeline).out)


def test_a_cluster_writes_the_same_bytes(cluster, folder, scan, out, written, unbroken):
    (folder / "junk.csv").write_text("")
    done = scan(folder, out, scheduler=cluster.scheduler_address)
    assert list(done.skipped) == ["junk.csv"]
    (folder / "junk.csv").unlink()
    assert scan(folder, out).n_reused == 5
    assert written(out) == unbroken


def test_a_cluster_outlives_a_worker(cluster, folder, scan, out, written, tmp_path):
    pipeline = fatal_once(tmp_path / "fuse")
    with cluster.get_client() as client:
        scan(folder, out, pipeline=pipeline, scheduler=client)
        assert client.status == "running"
    assert not (tmp_path / "fuse").exists()
    assert written(out) == written(scan(folder, out / "one", pipeline=pipeline).out)


def test_a_cluster_without_workers_says_so_and_gives_up(
    folder, scan, out, written, unbroken, monkeypatch, capsys
):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_NO_WORKER_SECONDS", 0.3)
    monkeypatch.setattr(_workers, "_ROLL_CALL_SECONDS", 0.1)

    def analyse(run, analyse=_scan._Run.analyse):
        cluster.sync(cluster.workers[0].close)
        analyse(run)

    with (
        distributed.LocalCluster(n_workers=1, processes=False, **QUIET) as cluster,
        monkeypatch.context() as patch,
    ):
        patch.setattr(_scan._Run, "analyse", analyse)
        with pytest.raises(TimeoutError, match=r"no worker for 0\.3 s.*work is kept"):
            scan(folder, out, scheduler=cluster.scheduler_address, progress=True)
        assert capsys.readouterr().err.count("no worker; waiting up to 0.3 s") == 1
        with pytest.raises(TimeoutError), pytest.warns(match="has no worker"):
            scan(folder, out, scheduler=cluster.scheduler_address)
    monkeypatch.setattr(_files.Archive, "describe", pytest.fail)
    assert written(scan(folder, out).out) == unbroken


def test_workers_of_another_version_are_refused(
    cluster, folder, scan, out, monkeypatch
):
    monkeypatch.setattr(_workers, "__version__", "99")
    with pytest.raises(ConnectionError, match=r"cannot run skfo 99.*a worker has skfo"):
        scan(folder, out, scheduler=cluster.scheduler_address)


def test_a_scheduler_that_does_not_answer(folder, scan, out, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="cannot reach a Dask scheduler"):
            scan(folder, out, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(ConnectionError, match="unknown address scheme"):
        scan(folder, out, scheduler="mistyped://127.0.0.1")
    assert not out.exists()


def test_a_missing_extra_is_named(folder, scan, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="`dask` extra"):
        scan(folder, out, scheduler="unused")

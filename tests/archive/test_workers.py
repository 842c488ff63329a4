"""Processes and clusters give the same bytes, and their failures are plain."""

import os
import signal
import socket
import sys

import pytest

import skfo
from skfo.archive import _workers


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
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
                os.kill(os.getpid(), signal.SIGKILL)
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

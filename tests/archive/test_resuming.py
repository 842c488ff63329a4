"""Another run redoes only what it must, and gives what an unbroken run gives."""

import errno
import os
import sys
from itertools import count
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
from sklearn.pipeline import make_pipeline

import skfo
from skfo.archive import _files, _folder, _scan, _store

# It hangs in the middle of storing its third window.
HANGING_SCAN = """
import sys, skfo
from skfo.archive._store import Store

windows = []
def update(store, items, update=Store.update):
    windows.extend(key for key, value in items if isinstance(value, tuple))
    if len(windows) > 2:
        junk = [windows[-1], bytes(10**7)]
        store._database.execute("INSERT INTO work VALUES (?, ?)", junk)
        print("hanging", flush=True)
        sys.stdin.read()
    update(store, items)

Store.update = update
skfo.scan(*sys.argv[1:], window=600, n_jobs=1)
"""


@pytest.fixture
def assert_as_fresh(folder, scan, out, written, tmp_path_factory):
    def check(**settings):
        fresh = scan(folder, tmp_path_factory.mktemp("fresh"), **settings)
        assert written(out) == written(fresh.out)

    return check


def test_a_finished_scan_reads_and_analyses_nothing(
    folder, scan, out, written, unbroken, monkeypatch
):
    assert scan(folder, out, alarm_damping=None).n_reused == 0
    monkeypatch.setattr(_files, "read", pytest.fail)
    done = scan(folder, out)
    assert done.n_reused == done.n_windows == 5
    assert written(out) == unbroken


def test_only_the_windows_that_a_file_touches_are_redone(
    table, folder, scan, out, assert_as_fresh
):
    (folder / "09.csv").unlink()
    scan(folder, out)
    table[4860:].to_csv(folder / "09.csv")
    assert scan(folder, out).n_reused == 4

    (folder / "05.csv").rename(folder / "renamed.csv")
    (folder / "06.csv").touch()
    assert scan(folder, out).n_reused == 5

    path = folder / "00.csv"
    before = path.stat()
    table[:540][::-1].set_axis(table.index[:540]).to_csv(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert scan(folder, out).n_reused == 4

    (folder / "08.csv").unlink()
    assert scan(folder, out).n_reused == 3
    assert_as_fresh()


@pytest.mark.parametrize(
    "change",
    [{"false_alarm": 0.1}, {"band": (0.2, 1)}, {"channels": "south"}, {"window": 900}],
    ids=lambda change: next(iter(change)),
)
def test_changed_settings_never_mix(folder, scan, out, assert_as_fresh, change):
    scan(folder, out, channels="north")
    settings = {"channels": "north"} | change
    assert scan(folder, out, **settings).n_reused == 0
    assert_as_fresh(**settings)


def test_another_version_or_pipeline_reuses_nothing(folder, scan, out, monkeypatch):
    def reused(locate):
        steps = skfo.make_fo_pipeline(3.0, method="paper")
        pipeline = make_pipeline(steps[:2], skfo.FunctionLocator(locate), steps[3])
        return scan(folder, out, channels="north", pipeline=pipeline).n_reused

    def never(signal):
        return []

    assert [reused(never), reused(never), reused(lambda signal: [9])] == [0, 5, 0]
    monkeypatch.setattr(_store, "__version__", "99")
    assert reused(never) == 0


def test_files_that_change_during_a_scan(table, folder, scan, out, monkeypatch):
    def analyse(run, analyse=_scan._Run.analyse):
        (2 * table[2160:2700]).to_csv(folder / "04.csv")
        table[4860:].to_csv(folder / "09.csv")
        analyse(run)

    table[4860:5100].to_csv(folder / "09.csv")
    with monkeypatch.context() as patch:
        patch.setattr(_scan._Run, "analyse", analyse)
        done = scan(folder, out)
    assert list(done.skipped) == ["04.csv"]
    assert "changed during the scan" in done.skipped["04.csv"]
    assert done.load().duration_s == 1700 - 180
    assert scan(folder, out).load().duration_s == 1800


def test_a_killed_scan_carries_on(folder, scan, out, written, unbroken):
    command = [sys.executable, "-c", HANGING_SCAN, folder, out]
    with Popen(command, stdin=PIPE, stdout=PIPE, text=True) as process:
        said = process.stdout.readline()
        process.kill()
    assert said == "hanging\n"
    assert written(out) == {}
    assert scan(folder, out).n_reused == 2
    assert written(out) == unbroken


@pytest.mark.parametrize("is_analysed", [False, True], ids=["storing", "writing"])
def test_a_full_disk_loses_nothing(folder, scan, out, written, unbroken, is_analysed):
    resource = pytest.importorskip("resource")
    scan(folder, out, **{"alarm_damping": 1} if is_analysed else {"channels": "north"})
    before, limits = written(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8192, limits[1]))
    try:
        with pytest.raises(OSError, match="make room and run the scan again"):
            scan(folder, out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert written(out) == before
    scan(folder, out)
    assert written(out) == unbroken


def test_a_change_is_noticed_by_content_alone(folder, monkeypatch):
    archive, path = _files.Archive(folder, {}), folder / "00.csv"
    before, stat = archive.stamp("00.csv"), path.stat()
    path.write_bytes(path.read_bytes().replace(b"7", b"8", 1))
    monkeypatch.setattr(Path, "stat", lambda *_, **__: stat)
    assert archive.stamp("00.csv") != before


@pytest.fixture
def earlier(folder, scan, out, written):
    """The results of a scan with other settings, one of which has been edited."""
    scan(folder, out, alarm_damping=1)
    (out / "events.csv").write_text("edited")
    return written(out)


def test_earlier_results_survive_a_failure_at_any_step(
    folder, scan, out, written, unbroken, earlier, monkeypatch
):
    def replace(source, target, replace=Path.replace):
        if next(steps) == failing:
            blamed.append(source.name)
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        return replace(source, target)

    blamed = []
    monkeypatch.setattr(Path, "replace", replace)
    for failing in range(2 * len(earlier)):  # noqa: B007
        steps = count()
        with pytest.raises(OSError, match="close it in any program") as raised:
            scan(folder, out)
        assert f"cannot write {out / blamed[-1]} " in str(raised.value)
        assert written(out) == earlier
    assert written(scan(folder, out).out) == unbroken | {
        "events.csv.edited-1": b"edited"
    }


@pytest.mark.parametrize("n_moves", [2, -1])
def test_earlier_results_come_back_after_a_crash(
    folder, scan, out, written, unbroken, n_moves, monkeypatch
):
    def crash(moves):
        for source, target in moves[:n_moves]:
            source.replace(target)
        raise KeyboardInterrupt

    scan(folder, out)
    monkeypatch.setattr(_folder, "_move_all", crash)
    with pytest.raises(KeyboardInterrupt):
        scan(folder, out, channels="north")
    with pytest.raises(ValueError, match="no channel in any file"):
        scan(folder, out, channels="mistyped")
    assert written(out) == unbroken

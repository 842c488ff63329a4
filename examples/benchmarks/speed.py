"""Time skfo beside its peers, interleaved on one core, and check that answers agree.

    pip install skchange
    python examples/benchmarks/speed.py [--quick]

Every figure is a median over rounds in which each contender runs once.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings

import numpy as np
import ruptures
from joblib import Parallel, delayed
from markdown_table import show
from scipy.optimize import leastsq
from skchange.detectors import FPOP
from sklearn.base import clone
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

import skfo
from skfo._signal.screening import regression_of
from skfo.changepoint._penalty import penalty_value
from skfo.datasets import make_reference
from skfo.modes._polynomials import reflected
from skfo.modes._reduction import filter_slopes, levenberg_marquardt, whitening_filter
from skfo.modes._start import LongFit

MODE_BAND = (0.3, 0.45)


def race(contenders, inputs, rounds=1, warm_up=True):
    """Return each contender's median seconds, and its answer to each input."""
    seconds, answers = np.zeros((len(contenders), len(inputs), rounds)), []
    for run in contenders * warm_up:
        run(inputs[0])
    for i, item in enumerate(inputs):
        for r in range(rounds):
            results = []
            for c, run in enumerate(contenders):
                start = time.perf_counter()
                results.append(run(item))
                seconds[c, i, r] = time.perf_counter() - start
        answers.append(results)
    return np.median(seconds, axis=(1, 2)), list(zip(*answers, strict=True))


def ycos(n_times, snr_db, count):
    """Return (signal, penalty) pairs from the reference scenario, stretched in time."""
    on = [(1535 * n_times // 4500, 3334 * n_times // 4500)]
    data = make_reference(count, snr_db=snr_db, on=on, n_times=n_times, random_state=0)
    signals = np.asarray(skfo.make_fo_pipeline(data.fs)[:2].transform(data.X))
    return [
        (signal, penalty_value(signal, "mean")) for signal in signals if signal.any()
    ]


def ours(item, **params):
    """Fit from scratch: unlike the peers, this works out the penalty too."""
    locator = skfo.PELTChangepointLocator(**params)
    return locator.fit(item[0][None]).changepoints_[0].tolist()


def fpop(item):
    column = item[0][:, None]
    return FPOP(penalty=item[1]).fit(column).predict(column).tolist()


def kernel_cpd(item, min_size=1):
    return ruptures.KernelCPD(min_size=min_size).fit_predict(item[0], pen=item[1])[:-1]


def pelt(item):
    return ruptures.Pelt(min_size=1, jump=1).fit_predict(item[0], pen=item[1])[:-1]


def duel(name, peer_name, mine, peer, inputs, rounds):
    (t_mine, t_peer), (found, expected) = race([mine, peer], inputs, rounds, rounds > 1)
    same = sum(a == b for a, b in zip(found, expected, strict=True))
    return {
        "Signal": name,
        "Peer": peer_name,
        "skfo, ms": f"{1e3 * t_mine:.2f}",
        "Peer, ms": f"{1e3 * t_peer:.2f}",
        "Times faster": f"{t_peer / t_mine:.1f}",
        "Same answer": f"{same} of {len(inputs)}",
    }


def locator_rows(quick):
    for n, count in [(4500, 30), (45_000, 6), (1_000_000, 2)][: 2 if quick else 3]:
        for snr_db in (0, -15):
            name = f"ycos, {n:,}, {snr_db} dB".replace("-", "−")
            yield duel(name, "skchange `FPOP`", ours, fpop, ycos(n, snr_db, count), 5)
    peers = [("`KernelCPD`", kernel_cpd, 4500, 10), ("`Pelt`", pelt, 450, 3)]
    if not quick:
        peers += [("`KernelCPD`", kernel_cpd, 45_000, 1), ("`Pelt`", pelt, 2000, 1)]
    for name, peer, n, count in peers:
        yield duel(
            f"ycos, {n:,}, 0 dB", f"ruptures {name}", ours, peer, ycos(n, 0, count), 1
        )


def hard_shape_rows(n=45_000):
    rng = np.random.default_rng(0)
    noise, ramp = rng.normal(size=n), np.linspace(0, 1, n)
    steps = np.repeat(rng.normal(scale=3, size=n // 10), 10) + noise
    shapes = {
        "pure noise": (noise, 2 * np.log(n)),
        "pure noise, paper's penalty": (noise, penalty_value(noise, "mean")),
        "a step every 10 samples": (steps, 2 * np.log(n)),
        "a ramp in noise": (ramp + noise, penalty_value(ramp + noise, "mean")),
        "a clean ramp, 4,500": (
            ramp[::10].copy(),
            penalty_value(ramp[::10].copy(), "mean"),
        ),
        "a clean ramp": (ramp, penalty_value(ramp, "mean")),
    }

    def mine(item):
        return ours(item, penalty=item[1])

    for name, item in shapes.items():
        yield duel(
            name, "skchange `FPOP`", mine, fpop, [item], 1 if "clean" in name else 3
        )
    yield duel(
        "ycos, 4,500, `min_size=30`",
        "ruptures `KernelCPD`",
        lambda item: ours(item, min_size=30),
        lambda item: kernel_cpd(item, min_size=30),
        ycos(4500, 0, 10),
        1,
    )


def pipeline_rows(count):
    pipe = skfo.make_fo_pipeline(3.0, mode_band=MODE_BAND)
    for snr_db in (0, -15, 10):
        X = make_reference(count, snr_db=snr_db, random_state=1).X
        signals = np.asarray(pipe[:2].transform(X))
        items = [
            (y, penalty_value(y, "mean"), x) for x, y in zip(X, signals, strict=True)
        ]
        contenders = [lambda item: pipe.fit_predict(item[2][None]), kernel_cpd]
        (mine, peer), _ = race(contenders, [item for item in items if item[1]])
        yield {
            "SNR, dB": snr_db,
            "Whole pipeline, ms": f"{1e3 * mine:.1f}",
            "One `KernelCPD` call, ms": f"{1e3 * peer:.1f}",
            "Ratio": f"{mine / peer:.2f}",
        }


def mode_fit_rows(count):
    data = make_reference(count, random_state=2)
    segmented = skfo.make_fo_pipeline(data.fs)[:-1].transform(data.X)

    def armax(k, solver="auto"):
        meter = skfo.ARMAXModeMeter(mode_band=MODE_BAND, order=(6, 4), solver=solver)
        return meter.fit_predict(segmented[[k]])[0, 1]

    def arima(k):
        record = segmented[k]
        angle = 2 * np.pi * record.strongest.frequency / data.fs * np.arange(4500)
        inputs = np.c_[np.cos(angle), np.sin(angle)] * record.on_mask[:, None]
        fit = ARIMA(record.signal, inputs, order=(6, 0, 4), trend="n").fit()
        s = data.fs * np.log(1 / fit.arroots.astype(complex))
        mode = s[np.abs(s.imag / (2 * np.pi) - 0.372).argmin()]
        return -100 * mode.real / abs(mode)

    contenders = [armax, lambda k: armax(k, "statespace"), arima]
    armax(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        seconds, dampings = race(contenders, range(count), warm_up=False)
    names = [
        "`ARMAXModeMeter`",
        'the same, `solver="statespace"`',
        "statsmodels `ARIMA(exog=)`",
    ]
    for name, took, found in zip(names, seconds, dampings, strict=True):
        error = np.sqrt(np.mean((np.array(found) - 4.67) ** 2))
        apart = np.abs(np.subtract(found, dampings[0])).max()
        yield {
            "Fit": name,
            "ms": f"{1e3 * took:.1f}",
            "Damping RMSE, points": f"{error:.2f}",
            "Furthest from the first": f"{apart:.2f}",
        }


def order_search_rows(count):
    """Time the order search's optimiser beside SciPy's, from the same starts."""
    problems = []
    for y in make_reference(count, forcings=[], random_state=4).X:
        long = LongFit(regression_of(y, 60))
        design = np.c_[-long.factor[:, 1:7], long.residuals[:, :6]]
        start = np.linalg.lstsq(design, long.factor[:, 0], rcond=None)[0]
        problems.append((long.factor, np.r_[start[:6], reflected(start[6:], 0.02)]))
    tolerance = 0.02 / 4500

    def own(problem):
        return levenberg_marquardt(problem[0], problem[1].copy(), 6, tolerance)

    def minpack(problem):
        factor, start = problem

        def errors(p):
            return factor @ whitening_filter(p, 6, 61)

        def jacobian(p):
            return filter_slopes(p, 6, whitening_filter(p, 6, 61)) @ factor.T

        found = leastsq(errors, start, Dfun=jacobian, col_deriv=True, ftol=tolerance)
        return np.sum(errors(found[0]) ** 2)

    seconds, squares = race([own, minpack], problems, rounds=5)
    worse = 4500 * np.log(squares / np.min(squares, axis=0)) > 1
    for name, took, lost in zip(
        ["skfo's", "SciPy's `leastsq`"], seconds, worse, strict=True
    ):
        yield {
            "Levenberg-Marquardt": name,
            "ms": f"{1e3 * took:.2f}",
            "Worse minimum": f"{lost.sum()} of {count}",
        }


def other_rows(count):
    X = make_reference(count, random_state=3).X
    pipes = [skfo.make_fo_pipeline(3.0, mode_band=MODE_BAND, n_jobs=n) for n in (1, 2)]
    halves = [
        delayed(clone(pipes[0]).fit_predict)(half) for half in np.array_split(X, 2)
    ]
    contenders = [pipe.fit_predict for pipe in pipes]
    contenders.append(lambda X: np.vstack(Parallel(2)(halves)))
    seconds, (expected, *others) = race(contenders, [X], rounds=3)
    ways = ["`n_jobs=2`", "two halves through `joblib.Parallel`"]
    for way, took, found in zip(ways, seconds[1:], others, strict=True):
        agree = "the same" if np.allclose(found, expected, equal_nan=True) else "OTHER"
        speed_up = f"{seconds[0] / took:.2f} times faster, {agree} modes"
        yield f"{count} records, {way}, against one process", speed_up

    noise = np.random.default_rng(0).normal(size=(1, 1_000_000))
    tracemalloc.start()
    skfo.PELTChangepointLocator().fit(noise)
    yield (
        "Locator's extra memory, 1,000,000 samples",
        f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB",
    )
    tracemalloc.stop()

    with tempfile.TemporaryDirectory() as cache:
        runs = [
            ("--help", ""),
            ("demo", ", first run"),
            ("demo", ", compiled code cached"),
        ]
        for command, state in runs:
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "skfo", command],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                capture_output=True,
                check=True,
            )
            yield f"`skfo {command}`{state}", f"{time.perf_counter() - start:.2f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="leave out the long runs")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", skfo.RecordWarning)
    with threadpool_limits(1):
        show("The locator", locator_rows(quick))
        show("Hard shapes, 45,000 samples unless stated", hard_shape_rows())
        show(
            'The "auto" pipeline, per 25-minute record',
            pipeline_rows(10 if quick else 50),
        )
        show("The mode fit at order (6, 4), 0 dB", mode_fit_rows(1 if quick else 6))
        show("One fit of the order search, at (6, 6)", order_search_rows(50))
        rows = other_rows(20 if quick else 100)
        show("The rest", ({"What": what, "Measured": value} for what, value in rows))


if __name__ == "__main__":
    main()

"""`skfo demo`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ._options import add_output_options, check_report, show

_MODE_BAND = (0.3, 0.45)


def add_parser(subparsers: Any) -> None:
    """Register the command."""
    summary = "analyse a simulated record and compare with the truth; needs no file"
    parser = subparsers.add_parser("demo", help=summary, description=summary)
    add_output_options(parser)
    parser.add_argument(
        "--figure", type=Path, metavar="OUT.png", help="also save it all as one picture"
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="which record to simulate (default: 0)"
    )
    parser.set_defaults(run=run)


def run(args: Namespace) -> int:
    """Analyse the reference scenario and show the result beside the truth."""
    check_report(args.report)
    if args.figure is not None and args.figure.suffix.lower() != ".png":
        raise ValueError(f"--figure writes a PNG; end {args.figure} in .png.")
    from ..analysis import analyze
    from ..datasets import make_reference
    from ..io import Channel, Recording
    from ..modes import ARMAXModeMeter

    data = make_reference(random_state=args.seed)
    channel = Channel("bus frequency", "frequency", "mHz")
    result = analyze(Recording(data.X.T, data.fs, (channel,)))
    context = replace(result._context, source="simulated reference scenario")
    result = replace(result, _context=context)

    on = data.on_mask[0].nonzero()[0] / data.fs
    frequency, damping = data.modes[0]
    meter = ARMAXModeMeter(fs=data.fs, mode_band=_MODE_BAND)
    plain = meter.fit_predict(data.X)[0, 1]
    if args.figure is not None:
        from ..plotting import write_demo_figure

        write_demo_figure(data, result, meter.modes_, _MODE_BAND, args.figure)
    text = (
        f"{result}\n\n"
        f"This record was simulated. The truth is a forced oscillation at "
        f"{data.frequency[0]:.3f} Hz from {on[0]:.0f} s to {on[-1]:.0f} s,\n"
        f"on top of a {frequency:.3f} Hz mode with {damping:.2f} % damping. "
        f"A plain ARMA mode meter reads {plain:.2f} % here."
    )
    show(result, args, text)
    return 0

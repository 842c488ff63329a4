"""The study's results as Markdown."""

import pandas as pd


def report(trials, bias):
    """Return every table under its heading."""
    study = dict(iter(trials.groupby("study")))
    main = study["main"]
    with_fo = main[main.method != "ARMA"]
    sections = {
        "Cost of one record": cost(with_fo),
        "Start ε (true 1535)": by_snr(with_fo, "start", 0),
        "Stop η (true 3334)": by_snr(with_fo, "stop", 0),
        "Amplitude error, %": by_snr(with_fo, "amplitude_error_pct", 1),
        "Frequency error, mHz": by_snr(with_fo, "frequency_error_mhz", 3),
        "Phase error, rad": by_snr(with_fo, "phase_error_rad", 2),
        "Mode frequency, Hz (true 0.372)": by_snr(main, "mode_hz", 4),
        "Damping, % (true 4.67)": by_snr(main, "damping_pct", 2),
        "Other timings, at 0 dB": side_study(study["timing"], "case"),
        "Ringdowns, at 0 dB": side_study(study["ringdown"], "case"),
        "Approximate searches": side_study(study["search"], "snr_db"),
        f"Bias of the ARMA meter, points (SNR_min = {bias.min_snr_db:g} dB)": (
            bias.bias.map("{:.2f}".format).rename("{:g}".format).add_suffix(" Hz")
        ),
    }
    return "\n".join(f"### {title}\n\n{markdown(t)}\n" for title, t in sections.items())


def cost(trials):
    """Tabulate the mean costs over all SNRs, and what the proposed method saves."""
    columns = {
        "solver_calls": "solver calls",
        "locate_ms": "locator, ms",
        "segment_ms": "ycos to refined FO, ms",
    }
    means = trials.groupby("method", sort=False)[list(columns)].mean()
    table = means.map("{:.2f}".format)
    saving = 1 - means.loc["proposed"] / means.loc["earlier"]
    table.loc["saving of proposed on earlier"] = (100 * saving).map("{:.1f} %".format)
    return table.rename(columns=columns)


def by_snr(trials, column, digits):
    """Tabulate one quantity with a row for each SNR and a column for each method."""
    groups = trials.groupby(["snr_db", "method"])[column]
    return groups.agg(spread, digits).unstack()[trials.method.unique()]


def side_study(trials, rows):
    """Tabulate cost and accuracy with a row for each case and method."""
    groups = trials.groupby([rows, "method"], sort=False)
    return pd.DataFrame(
        {
            "locator, ms": groups.locate_ms.mean().map("{:.2f}".format),
            "segments": groups.n_segments.mean().map("{:.2f}".format),
            "wrong samples, median": groups.wrong_samples.median().map("{:.0f}".format),
            "damping, %": groups.damping_pct.agg(spread, 2),
        }
    )


def spread(values, digits):
    """Write the mean ± the standard deviation, and how many trials had no value."""
    missing = f" ({values.isna().sum()} none)" if values.hasnans else ""
    return f"{values.mean():z.{digits}f} ± {values.std():.{digits}f}{missing}"


def markdown(table):
    """Write a table of strings, with its index as the first columns."""
    table = table.reset_index().rename(columns={"snr_db": "SNR, dB"}).astype(str)
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)

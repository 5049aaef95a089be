"""The evidence as plots. Needs matplotlib, which the extra `plots` installs."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from voltwatch.study.evidence import published
from voltwatch.study.evidence.numerics import least_delay
from voltwatch.study.evidence.plan import ALPHAS, COVERAGES, LARGE, RHOS, SMALL, SWEPT, TABLED, Cell
from voltwatch.study.evidence.runner import Results

# Colours that stay apart for colour-blind readers, and a marker each besides.
_LOOKS = {
    "voltwatch": ("#0072B2", "o"),
    "known": ("#009E73", "s"),
    "paper": ("#D55E00", "^"),
    "paper-taylor": ("#E69F00", "v"),
    "mle": ("#CC79A7", "D"),
}
_FAINT = "bus8 with a faint outage"
_LABELS = {"delay": "Delay (samples)", "false_alarm_pct": "False alarms (%)", "located_pct": "Located (%)"}


def draw_plots(results: Results, folder: Path) -> Iterator[Path]:
    drawings = {
        "configurations": _configurations,
        "alpha": _alpha,
        "sweeps": _sweeps,
        "numerics": _numerics,
        "correlations": _correlations,
    }
    for name, draw in drawings.items():
        figure = draw(results)
        for axes in figure.axes:
            axes.grid(alpha=0 if axes.images else 0.25)
            axes.spines[["top", "right"]].set_visible(False)
        path = folder / f"{name}.png"
        figure.savefig(path, dpi=80)
        yield path


def _panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(12, 3.4 * rows + 0.4), layout="constrained")
    figure.subplots(rows, columns)
    return figure, figure.axes


def _values(results: Results, cells: Sequence[Cell], figure: str) -> list[float]:
    values = (getattr(results.figures.get(cell), figure, None) for cell in cells)
    return [math.nan if value is None else value for value in values]


def _curve(axes: Axes, detector: str, x: Sequence[float], y: Sequence[float], line: str = "-") -> None:
    colour, marker = _LOOKS[detector]
    axes.plot(x, y, color=colour, marker=marker, linestyle=line, label=detector, clip_on=False)


def _false_alarm_scale(axes: Axes) -> None:
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_yticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
    axes.set(ylim=(0, 130), ylabel=_LABELS["false_alarm_pct"])


def _configurations(results: Results) -> Figure:
    figure, (delay, false) = _panels(1, 2)
    numbers = range(1, len(published.CONFIGURATIONS) + 1)
    for axes, name in ((delay, "delay"), (false, "false_alarm_pct")):
        printed = [getattr(row, name)[1] for row in published.CONFIGURATIONS]
        axes.bar(numbers, printed, color="0.82", label="the paper's PGD, as published")
        for detector in TABLED[:3]:
            cells = [Cell("configuration", number - 1, detector, "physical") for number in numbers]
            _curve(axes, detector, numbers, _values(results, cells, name), line="")
        axes.set(xticks=numbers, xlabel="Configuration (physical sequence)", ylabel=_LABELS[name])
    _false_alarm_scale(false)
    delay.legend()
    return figure


def _alpha(results: Results) -> Figure:
    figure, panels = _panels(2, 2)
    logs = [abs(math.log(alpha)) for alpha in ALPHAS]
    rows = (("gaussian", "faint divergence", _FAINT), ("physical", "divergence", "bus8"))
    for (sequence, divergence, title), slope, false in zip(rows, panels[::2], panels[1::2], strict=True):
        for detector in _LOOKS:
            cells = [Cell("alpha", alpha, detector, sequence) for alpha in ALPHAS]
            if cells[0] in results.figures:
                delays = _values(results, cells, "delay")
                _curve(slope, detector, logs, [delay / log for delay, log in zip(delays, logs, strict=True)])
                _curve(false, detector, logs, _values(results, cells, "false_alarm_pct"))
        if theory := results.numbers.get(Cell(divergence, SMALL)):
            slope.axhline(
                least_delay(theory["divergence"], 1 / math.e), color="k", linestyle="--", label="theory"
            )
        false.plot(logs, [100 * alpha for alpha in ALPHAS], "k--", label="the bound, α")
        slope.set(title=f"{title}, {sequence} sequence", xlabel="|log α|", ylabel="Delay / |log α|")
        false.set(title=f"{title}, {sequence} sequence", xlabel="|log α|")
        _false_alarm_scale(false)
        if slope.lines:
            slope.legend()
    return figure


def _sweeps(results: Results) -> Figure:
    figure, panels = _panels(3, 3)
    figure.set_figheight(8)
    swept = {
        "noise": ("Noise (%)", list(published.NOISE)),
        "coverage": ("Coverage (%)", list(COVERAGES)),
        "rho": ("ρ", list(RHOS)),
    }
    for column, (experiment, (label, values)) in enumerate(swept.items()):
        for name, axes in zip(_LABELS, panels[column::3], strict=True):
            for detector in SWEPT:
                cells = [Cell(experiment, value, detector, "physical") for value in values]
                _curve(axes, detector, values, _values(results, cells, name))
            axes.set(xlabel=label, ylabel=_LABELS[name])
        panels[column].set_ylim(0, max(1, panels[column].get_ylim()[1]))
        _false_alarm_scale(panels[3 + column])
        panels[6 + column].set_ylim(0, 100)
    panels[0].legend()
    figure.suptitle("bus123, physical sequence")
    return figure


def _correlations(results: Results) -> Figure:
    figure, panels = _panels(1, 4)
    figure.suptitle("Conditional correlations on bus8; the open branch is framed")
    if found := results.numbers.get(Cell("correlations", SMALL)):
        for axes, (name, matrix) in zip(panels, found["matrices"].items(), strict=True):
            axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1.6)
            for row, column in combinations(range(len(matrix)), 2):
                axes.text(column, row, f"{matrix[row][column]:.2f}", ha="center", va="center", size=8)
            row, column = sorted(found["open"])
            axes.add_patch(
                Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, color="#D55E00", linewidth=2)
            )
            axes.set_xticks(range(len(matrix)), found["buses"])
            axes.set_yticks(range(len(matrix)), found["buses"])
            axes.set(title=name, xlabel="Bus")
    return figure


def _numerics(results: Results) -> Figure:
    figure, (faint, plain, error, saving) = _panels(2, 2)
    for axes, experiment, title in ((faint, "faint convergence", _FAINT), (plain, "convergence", "bus8")):
        if reached := results.numbers.get(Cell(experiment, SMALL)):
            for name, marker in (("best", "^"), ("averaged", "v")):
                axes.loglog(reached["steps"], reached[name], marker=marker, label=f"{name} iterate")
            axes.axhline(reached["start"], color="k", linestyle=":", label="g, where it starts")
            axes.axhline(reached["sample moments"], color="k", linestyle="--", label="sample moments")
            axes.legend()
        axes.set(title=f"PGD on {title}", xlabel="Steps E, with η = 1/√E", ylabel="Distance from the true f")
    if series := results.numbers.get(Cell("series", LARGE)):
        for matrix, label, marker in (("near", "Σ1 near I", "o"), ("outage", "the outage's Σ1", "s")):
            errors = [error for error, _ in series[matrix]["exp by terms"]]
            error.semilogy(series["terms"], errors, marker=marker, label=label)
        for exact, marker in (("SciPy", "o"), ("eigenvalues", "s")):
            whole = series["near"]["exp"][exact][1]
            saved = [100 * (1 - seconds / whole) for _, seconds in series["near"]["exp by terms"]]
            saving.plot(series["terms"], saved, marker=marker, label=f"against {exact}")
        saving.axhline(75, color="k", linestyle="--", label="claimed at K = 12")
        error.legend()
        saving.legend()
    error.set(title="Truncated exp, 122 meters", xlabel="Terms K", ylabel="Relative error")
    saving.set(title="Truncated exp, 122 meters", xlabel="Terms K", ylabel="Time saved (%)")
    return figure

"""The evidence as Markdown tables, the paper's figures beside ours. A dash marks no figure."""

from collections.abc import Iterable, Sequence

from voltwatch.study.detectors import DETECTORS
from voltwatch.study.evidence import published
from voltwatch.study.evidence.numerics import least_delay
from voltwatch.study.evidence.plan import (
    COVERAGES,
    LARGE,
    MESHES,
    RHOS,
    SEQUENCES,
    SMALL,
    SWEPT,
    TABLED,
    Cell,
)
from voltwatch.study.evidence.runner import Results
from voltwatch.study.protocol import Trial

NONE = "–"
RIVALS = TABLED[1:]


def tables(results: Results) -> str:
    sections = {
        "The default detector": _default(results),
        "Algorithm 1, the benchmark and MLE": _rivals(results),
        "Every detector": _comparison(results),
        "Location": _location(results),
        "Noise, coverage and ρ": _sweeps(results),
        "Time for each sample": _timing(results),
        "The truncated series": _series(results),
    }
    return "\n".join(f"## {title}\n\n{table}\n" for title, table in sections.items())


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def _number(value: float | None, digits: int) -> str:
    return NONE if value is None else f"{value:.{digits}f}"


def _pair(delay: float | None, false_alarm_pct: float | None) -> str:
    return f"{_number(delay, 2)} / {_number(false_alarm_pct, 1)}"


def _measured(results: Results, cell: Cell) -> str:
    figures = results.figures.get(cell)
    return NONE if figures is None else _pair(figures.delay, figures.false_alarm_pct)


def _located(results: Results, cell: Cell) -> str:
    figures = results.figures.get(cell)
    return _number(None if figures is None else figures.located_pct, 1)


def _default(results: Results) -> str:
    def spread(value: float | None, interval: tuple[float, float] | None, digits: int) -> str:
        return _number(value, digits) + (
            f" ({interval[0]:.{digits}f}–{interval[1]:.{digits}f})" if interval else ""
        )

    rows = []
    for number, row in enumerate(published.CONFIGURATIONS):
        branches = results.numbers.get(Cell("divergence", number), {}).get("branches", [NONE])
        ours = [NONE] * 3
        if figures := results.figures.get(Cell("configuration", number, "voltwatch", "physical")):
            ours = [
                spread(figures.delay, figures.delay_ci, 2),
                spread(figures.false_alarm_pct, figures.false_alarm_pct_ci, 1),
                _number(figures.located_pct, 1),
            ]
        grid = f"{row.grid}, {'radial' if row.radial else 'mesh'}"
        printed = _pair(row.delay[1], row.false_alarm_pct[1])
        rows.append([number + 1, grid, row.ders, ", ".join(branches), printed, *ours])
    header = ["#", "Grid", "DERs", "Open", "Paper's PGD", "Delay", "False %", "Located %"]
    return _table(header, rows)


def _rivals(results: Results) -> str:
    def row(number: int, printed: published.Configuration) -> list[object]:
        def ours(detector: str, sequence: str) -> str:
            return _measured(results, Cell("configuration", number, detector, sequence))

        theory = results.numbers.get(Cell("divergence", number))
        known, pgd, mle = map(_pair, printed.delay, printed.false_alarm_pct)
        optimal = [
            f"{printed.optimal_delay:.2f}",
            f"{least_delay(theory['divergence']):.2g}" if theory else NONE,
        ]
        learned = [pgd, ours("paper", "idealised"), mle, ours("mle", "idealised")]
        return [number + 1, *optimal, known, *(ours("known", sequence) for sequence in SEQUENCES), *learned]

    header = ["#", "Paper's optimal", "Ours", "Paper's f known", *(f"`known`, {name}" for name in SEQUENCES)]
    header += ["Paper's PGD", "`paper`, idealised", "Paper's MLE", "`mle`, idealised"]
    return _table(header, (row(number, printed) for number, printed in enumerate(published.CONFIGURATIONS)))


def _comparison(results: Results) -> str:
    rows = []
    for detector in DETECTORS:
        printed = _pair(*published.COMPARISON[detector]) if detector in published.COMPARISON else NONE
        ours = (
            _measured(results, Cell("configuration", SMALL, detector, sequence)) for sequence in SEQUENCES
        )
        faint = _measured(results, Cell("alpha", Trial.alpha, detector, "gaussian"))
        rows.append([f"`{detector}`", printed, *ours, faint])
    return _table(["Detector", "Paper", *(name.capitalize() for name in SEQUENCES), "Gaussian, faint"], rows)


def _location(results: Results) -> str:
    rows = []
    for grid, number in MESHES.items():
        ours = [_located(results, Cell("location", number, detector, "idealised")) for detector in RIVALS]
        paired = [cell for pair in zip(published.LOCATED_PCT[grid], ours, strict=True) for cell in pair]
        rows.append(
            [grid, *paired, _located(results, Cell("configuration", number, "voltwatch", "physical"))]
        )
    header = [
        "Grid",
        "Paper's f known",
        "`known`",
        "Paper's PGD",
        "`paper`",
        "Paper's MLE",
        "`mle`",
        "`voltwatch`",
    ]
    return _table(header, rows)


def _sweeps(results: Results) -> str:
    points = [("noise", value, f"Noise {value:g}%", published.NOISE[value]) for value in published.NOISE]
    rows = []
    for experiment, value, label, printed in (
        *points,
        *(
            ("coverage", value, f"Coverage {value:g}%", published.COVERAGE.get(value))
            for value in COVERAGES[1:]
        ),
        *(("rho", value, f"ρ = {value:g}", None) for value in RHOS),
    ):
        cells = [Cell(experiment, value, detector, "physical") for detector in SWEPT]
        ours = (_measured(results, cell) for cell in cells)
        rows.append([label, _pair(*printed) if printed else NONE, *ours, _located(results, cells[0])])
    return _table(["", "Paper's PGD", *(f"`{name}`" for name in SWEPT), "`voltwatch` located %"], rows)


def _timing(results: Results) -> str:
    def pair(detector: str, number: int) -> list[str]:
        printed = published.SECONDS[published.CONFIGURATIONS[number].grid].get(detector)
        ours = results.numbers.get(Cell("timing", number, detector))
        return [_number(printed and 1e3 * printed, 0), _number(ours["seconds"] * 1e3 if ours else None, 2)]

    rows = ([f"`{name}`", *pair(name, SMALL), *pair(name, LARGE)] for name in DETECTORS)
    return _table(["Detector", "Paper, bus8 (ms)", "Ours", "Paper, bus123 (ms)", "Ours"], rows)


def _series(results: Results) -> str:
    small, large = (results.numbers.get(Cell("series", number)) for number in (SMALL, LARGE))
    rows = []
    if small and large:
        for function in ("exp", "log"):
            for way in large["near"][function]:
                costs = [
                    size[matrix][function][way] for size in (small, large) for matrix in ("near", "outage")
                ]
                rows.append(
                    [function, way, *(f"{1e6 * seconds:,.0f} µs, {error:.0e}" for error, seconds in costs)]
                )
    sizes = [
        f"{grid}, {matrix}" for grid in published.GRIDS[:2] for matrix in ("Σ1 near I", "the outage's Σ1")
    ]
    return _table(["Function", "By", *sizes], rows)

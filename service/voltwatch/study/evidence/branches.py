"""Which branches stand for the paper's in each configuration. The rule looks at the grid, never at a result.

A branch of the paper is kept if this grid has it, and opening it does what it does there: in a mesh it cuts
nobody off, and in a radial grid it leaves an island. Otherwise the median of the lines that do so takes its
place: by the gap that opens between its ends in a mesh, and by the island's size in a radial grid.
"""

from voltwatch.study.evidence.published import CONFIGURATIONS, Configuration
from voltwatch.study.simulator.drawing import loop_lines_by_shift
from voltwatch.study.simulator.grid import Grid


def choose_branches(grid: Grid, configuration: Configuration) -> tuple[int, ...]:
    """`grid` is the configuration's variant. Each name in the paper gets a line of its own."""
    alike = [row for row in CONFIGURATIONS if row[:2] == configuration[:2]]
    names = list(dict.fromkeys(name for row in alike for name in row.outage if name))
    if configuration.radial:
        sizes = grid.lines()
        ranked = sorted((line for line, size in sizes.items() if size), key=sizes.__getitem__)
    else:
        ranked = loop_lines_by_shift(grid)
    from_the_median = sorted(ranked, key=lambda line: abs(ranked.index(line) - len(ranked) // 2))
    by_name = {"-".join(str(bus + 1) for bus in sorted(grid.ends[line])): line for line in ranked}

    chosen: list[int] = []
    for place in range(max(len(names), len(configuration.outage))):
        own = [by_name[name] for name in names[place : place + 1] if name in by_name]
        free = (line for line in own + from_the_median if line not in chosen)
        chosen.append(next(n for n in free if configuration.radial or not grid.cut_off([*chosen, n]).any()))
    return tuple(chosen[names.index(name) if name else n] for n, name in enumerate(configuration.outage))

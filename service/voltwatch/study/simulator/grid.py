"""A feeder's wiring, and the questions that the simulator asks of its graph."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from voltwatch.detection.interface import Bools, Floats, Ints
from voltwatch.model.errors import InputError

SUPPLY_BUS = 0


@dataclass(frozen=True, eq=False)
class Grid:
    """A balanced network in per unit on 1 MVA. Bus 0 is the supply, and every branch is closed."""

    buses: tuple[str, ...]
    load_mw: Floats
    """Each bus's nominal load."""
    plant_mw: Floats
    """Each bus's steady generation at that load."""
    shunt_pu: Floats
    """Each bus's susceptance to earth."""
    ends: Ints
    """A pair of bus numbers for each branch."""
    r_pu: Floats
    x_pu: Floats
    ratio: Floats
    """The off-nominal turns ratio at each branch's first end; 1 for a line."""
    tie: Bools
    """The branches that the radial variant leaves out."""
    transformer: Bools

    def radial(self) -> Self:
        """The same grid without its ties."""
        kept = ~self.tie
        per_branch = ("ends", "r_pu", "x_pu", "ratio", "tie", "transformer")
        grid = replace(self, **{name: getattr(self, name)[kept] for name in per_branch})
        if (stranded := np.flatnonzero(grid.cut_off(()))).size:
            raise InputError(f"with its ties open, bus {self.buses[stranded[0]]} has no path to the supply")
        return grid

    def branch(self, name: str) -> int:
        """The number of the branch written as `FROM-TO`, either way round."""
        for number, (a, b) in enumerate(self.ends):
            if name.strip() in (f"{self.buses[a]}-{self.buses[b]}", f"{self.buses[b]}-{self.buses[a]}"):
                return number
        some = ", ".join(map(self.branch_name, range(min(8, len(self.ends)))))
        raise InputError(f"the grid has no branch {name!r}; its first branches are {some}")

    def branches(self, names: str) -> tuple[int, ...]:
        """The same for a list with commas."""
        return tuple(dict.fromkeys(map(self.branch, names.split(","))))

    def branch_name(self, branch: int) -> str:
        return "-".join(self.buses[bus] for bus in self.ends[branch])

    def parts(self, opened: Collection[int]) -> Ints:
        """For each bus, a label that it shares with the buses that it is still connected to."""
        a, b = np.delete(self.ends, list(opened), axis=0).T
        links = coo_array((np.ones(len(a)), (a, b)), shape=(len(self.buses), len(self.buses)))
        return connected_components(links, directed=False)[1].astype(np.int64)

    def cut_off(self, opened: Collection[int]) -> Bools:
        """The buses that have no path to the supply while these branches are open."""
        labels = self.parts(opened)
        return np.asarray(labels != labels[SUPPLY_BUS])

    def adjacent(self, opened: Collection[int] = ()) -> list[list[int]]:
        """Each bus's neighbours while these branches are open."""
        neighbours: list[list[int]] = [[] for _ in self.buses]
        for a, b in np.delete(self.ends, list(opened), axis=0).tolist():
            neighbours[a].append(b)
            neighbours[b].append(a)
        return neighbours

    def lines(self) -> dict[int, int]:
        """For each line between two metered buses, how many buses its opening cuts off: 0 in a loop."""
        eligible = ~self.transformer & (self.ends != SUPPLY_BUS).all(axis=1)
        return {line: int(self.cut_off((line,)).sum()) for line in np.flatnonzero(eligible).tolist()}


def plain_grid(load_mw: Floats, ends: Ints, impedance_pu: np.ndarray, tie: Bools, transformer: Bools) -> Grid:
    """A grid with numbered buses, no plants, no shunts and no off-nominal ratios; impedances are complex."""
    return Grid(
        buses=tuple(map(str, range(len(load_mw)))),
        load_mw=load_mw,
        plant_mw=np.zeros(len(load_mw)),
        shunt_pu=np.zeros(len(load_mw)),
        ends=ends,
        r_pu=impedance_pu.real.copy(),
        x_pu=impedance_pu.imag.copy(),
        ratio=np.ones(len(ends)),
        tie=tie,
        transformer=transformer,
    )

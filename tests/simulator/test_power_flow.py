from dataclasses import replace

import numpy as np
import pytest

from tests.support.feeders import grid, loop_line
from voltwatch.model.errors import InputError
from voltwatch.study.simulator.flow import Switching, solve
from voltwatch.study.simulator.generate import generate_grid


def gauss_iteration(wiring, opened, p_mw, q_mvar, supply_pu):
    """An independent answer, from the admittance matrix as textbooks write it."""
    admittance = np.diag(1j * wiring.shunt_pu)
    for number, (a, b) in enumerate(wiring.ends):
        if number not in opened:
            y, k = 1 / complex(wiring.r_pu[number], wiring.x_pu[number]), wiring.ratio[number]
            admittance[np.ix_([a, b], [a, b])] += [[y / k**2, -y / k], [-y / k, y]]
    volts = np.full(len(p_mw) - 1, supply_pu, complex)
    for _ in range(100):
        current = np.conj(-(p_mw + 1j * q_mvar)[1:] / volts)
        volts = np.linalg.solve(admittance[1:, 1:], current - admittance[1:, 0] * supply_pu)
    return np.abs([supply_pu, *volts])


@pytest.mark.parametrize("lines_open", [0, 1, 2])
def test_voltages_match_an_independent_solution(lines_open):
    plain = grid()
    ratio = np.where(plain.transformer, 0.98, 1.0)
    wiring = replace(plain, ratio=ratio, shunt_pu=plain.load_mw / 5)
    opened = tuple(loop_line(rank) for rank in range(lines_open))
    p_mw = wiring.load_mw * np.random.default_rng(0).uniform(-0.3, 1, (3, len(wiring.buses)))
    supply = np.array([[1.0], [1.03], [0.98]])

    got = solve(wiring, Switching(opened), p_mw, p_mw / 3, supply)

    wanted = [gauss_iteration(wiring, opened, p, p / 3, u) for p, (u,) in zip(p_mw, supply, strict=True)]
    np.testing.assert_allclose(got, wanted, atol=1e-8)


def test_loads_that_the_grid_cannot_carry_are_named_as_the_cause():
    p_mw = 1000 * grid().load_mw[None]
    with pytest.raises(InputError, match="too heavy"):
        solve(grid(), Switching(), p_mw, p_mw, np.ones((1, 1)))


@pytest.mark.parametrize("meters", [6, 7, 30, 100, 101, 450, 2000])
def test_generated_feeders_of_any_size_are_meshed_and_have_a_plausible_drop(meters):
    meshed = generate_grid(meters, seed=meters)
    radial = meshed.radial()
    p_mw = radial.load_mw[None]

    lowest = solve(radial, Switching(), p_mw, p_mw / 3, np.ones((1, 1))).min()

    assert len(meshed.buses) == meters + 1
    assert len(radial.ends) == meters < len(meshed.ends)
    assert len({frozenset(pair) for pair in meshed.ends.tolist()}) == len(meshed.ends)
    assert 0.9 < lowest < 0.98

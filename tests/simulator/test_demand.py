import numpy as np
import pytest
from scipy.stats import kurtosis

from tests.support.feeders import DAY, grid
from voltwatch.model.errors import InputError
from voltwatch.study.simulator.demand import Conditions, draw_demand
from voltwatch.study.simulator.households import MeasuredLoads, generate_households


def demand(**conditions):
    return draw_demand(grid(), 14 * DAY, Conditions(**conditions), np.random.default_rng(0))


def test_generated_households_are_spiky_and_their_steps_heavy_tailed():
    kw = generate_households(100, 28, 900, np.random.default_rng(0))
    assert kw.min() > 0
    assert 0.7 < np.median(kw.mean(axis=0)) < 2
    assert np.median(kw.max(axis=0) / kw.mean(axis=0)) > 5
    assert np.median(kurtosis(np.diff(kw, axis=0))) > 3


def test_households_use_the_same_energy_at_any_interval():
    minute, hour = (generate_households(40, 7, step, np.random.default_rng(0)) for step in (60, 3600))
    assert minute.shape == (7 * 1440, 40)
    assert minute.mean() == pytest.approx(hour.mean(), rel=0.02)


def test_measured_loads_are_averaged_or_held_onto_the_interval():
    loads = MeasuredLoads(np.arange(96.0)[:, None], 900)
    np.testing.assert_allclose(loads.at_interval(3600)[:2, 0], [1.5, 5.5])
    np.testing.assert_allclose(loads.at_interval(300)[:7, 0], [0, 0, 0, 1, 1, 1, 2], atol=1e-9)


def test_the_power_factor_is_uniform_between_0_9_and_1():
    drawn = demand(solar_share=0)
    loaded = grid().load_mw > 0
    factor = np.cos(np.arctan2(drawn.q_mvar, drawn.p_mw))[:, loaded]
    np.testing.assert_allclose(np.quantile(factor, [0, 0.25, 0.5, 1]), [0.9, 0.925, 0.95, 1], atol=0.002)


def test_buses_that_share_a_household_do_not_move_together():
    kw = generate_households(4, 28, 900, np.random.default_rng(1))
    p_mw = demand(loads=MeasuredLoads(kw, 900), solar_share=0).p_mw[:, grid().load_mw > 0]
    correlation = np.corrcoef(np.diff(p_mw, axis=0), rowvar=False)
    assert np.triu(correlation, 1).max() < 0.3


def test_solar_exports_by_day_and_storage_moves_some_of_it_to_the_night():
    plain, solar, stored = (
        demand(solar_share=share, storage=storage).p_mw.sum(axis=1).reshape(-1, DAY).mean(axis=0)
        for share, storage in ((0, False), (1, False), (1, True))
    )
    noon, evening = DAY // 2, DAY * 20 // 24
    assert solar[noon] < stored[noon] < plain[noon]
    assert stored[evening] < solar[evening] == pytest.approx(plain[evening])


@pytest.mark.parametrize("interval_s", [30, 7200, 700])
def test_an_interval_that_cannot_be_simulated_is_refused(interval_s):
    with pytest.raises(InputError, match="60 to 3600"):
        Conditions(interval_s)

from collections import Counter
from functools import cache

import numpy as np
import pytest

from tests.support.feeders import grid, loop_line
from voltwatch.detection.interface import Assessment, Finding, Suspect, Tuning
from voltwatch.study.detectors import fitted
from voltwatch.study.evidence.branches import choose_branches
from voltwatch.study.evidence.published import CONFIGURATIONS
from voltwatch.study.figures import summarise
from voltwatch.study.protocol import HORIZON, Outcome, Trial, judge, run_trial
from voltwatch.study.scenario import Scenario
from voltwatch.study.sequences import Sequences
from voltwatch.study.simulator.households import MeasuredLoads, generate_households
from voltwatch.study.simulator.truth import OpenBranch

ONSET = 10
BRANCH = OpenBranch(("a", "b"), ((0,), (1,)), ((0,), (1,)))


@cache
def scenario():
    return Scenario(grid(8), (loop_line(meters=8),))


def fortnight():
    return MeasuredLoads(generate_households(30, 14, 900, np.random.default_rng(0)), 900)


def draw(sequence):
    return Sequences(scenario(), sequence).draw(ONSET, 50, np.random.default_rng(0))


def scripted(alarm_row, right_from_row):
    """Alarms from one row on, and changes its mind about the branch from another."""
    for row in range(50):
        suspect = Suspect(1, 0, 1.0) if row >= right_from_row else Suspect(1, 2, 1.0)
        yield Assessment(0, 0, (Finding(1, "line", 0, 0, (suspect,), ()),) if row >= alarm_row else ())


@pytest.mark.parametrize(
    ("alarm_row", "right_from_row", "outcome"),
    [
        (ONSET - 1, 0, Outcome(-1, None)),
        (0, 0, Outcome(None, False)),
        (ONSET, 0, Outcome(0, True)),
        (ONSET + 2, ONSET + 7, Outcome(2, True)),
        (ONSET + 2, ONSET + 8, Outcome(2, False)),
        (ONSET + 20, ONSET + 20, Outcome(20, True)),
        (1000, 0, Outcome(None, False)),
    ],
)
def test_a_run_is_judged_by_its_first_alarm_and_its_eighth_sample(alarm_row, right_from_row, outcome):
    assert judge(scripted(alarm_row, right_from_row), ONSET, (BRANCH,), locate_by=8) == outcome


def test_a_run_whose_branch_is_not_judged_ends_at_its_alarm():
    assessments = scripted(ONSET + 1, 0)
    assert judge(assessments, ONSET, (BRANCH,), locate_by=None) == Outcome(1, None)
    assert len(list(assessments)) == 50 - (ONSET + 2)


@pytest.mark.system
def test_runs_that_share_one_watcher_end_as_if_each_had_watched_from_the_history_on():
    short = Scenario(scenario().grid, scenario().opened, fortnight(), noise_pct=0.3)
    alone = []
    for number in range(3):
        rng = np.random.default_rng([short.seed, number])
        run = Sequences(short, "physical").draw(int(rng.geometric(0.04)), HORIZON, rng)
        detector, lead = fitted("voltwatch", short, Tuning()), slice(short.live_start, run.first_sample)
        list(map(detector.update, short.before.time_s[lead].tolist(), short.before.volts[lead]))
        assessments = map(detector.update, run.time_s.tolist(), run.volts)
        alone.append(judge(assessments, run.onset, short.after.outages[0].branches, 8))
    assert Counter(run_trial(short, Trial("voltwatch", 3))) == Counter(alone)


def test_an_outage_later_than_the_days_allow_comes_on_their_last_possible_sample():
    run = Sequences(scenario(), "physical").draw(10**6, HORIZON, np.random.default_rng(0))
    assert (run.first_sample, run.time_s[-1]) == (scenario().live_start, scenario().before.time_s[-1])
    assert len(run.volts) == run.onset + HORIZON


def test_false_alarms_count_apart_and_a_miss_counts_as_the_horizon():
    figures = summarise([Outcome(-3, False), Outcome(0, True), Outcome(2, False), Outcome(None, False)])
    assert (figures.false_alarm_pct, figures.located_pct, figures.missed) == (25, 33.33, 1)
    assert figures.delay == (2 + HORIZON) / 3


def test_no_false_alarm_in_a_thousand_runs_has_wilsons_interval():
    assert summarise([Outcome(0, True)] * 1000).false_alarm_pct_ci == (0, 0.38)


def test_there_is_no_delay_when_every_run_alarms_early():
    assert summarise([Outcome(-1, False)] * 3).delay is None


def test_the_idealised_sequence_is_the_physical_one_without_its_step():
    physical, idealised = (np.diff(draw(name).volts, axis=0) for name in ("physical", "idealised"))
    differs = np.abs(physical - idealised).max(axis=1) > 1e-6
    assert np.flatnonzero(differs).tolist() == [ONSET - 1]
    after = np.diff(scenario().after.volts, axis=0)
    assert np.abs(after - idealised[ONSET - 1]).max(axis=1).min() < 1e-6


def test_runs_never_use_the_historys_days():
    run, history = draw("physical"), scenario().before.history(scenario().live_start)
    assert run.time_s[0] > history.time_s[-1]
    assert not (history.volts == run.volts[0]).all(axis=1).any()


def test_on_gaussian_increments_the_benchmark_keeps_the_papers_bound():
    figures = summarise(list(run_trial(scenario(), Trial("known", 200, "gaussian"))))
    assert figures.false_alarm_pct <= 1
    assert figures.missed == 0


def test_more_runs_begin_with_the_same_ones():
    few, more = (list(run_trial(scenario(), Trial("shewhart", runs))) for runs in (10, 20))
    assert few == more[:10]
    assert len(set(more)) > 1


@pytest.mark.parametrize("row", CONFIGURATIONS, ids=lambda row: f"{row.grid} {row.outage}")
def test_chosen_branches_keep_a_mesh_whole_and_leave_a_radial_grid_an_island(row):
    wiring = grid(90, row.radial)
    opened = choose_branches(wiring, row)
    assert len(set(opened)) == len(row.outage)
    assert wiring.cut_off(opened).any() == row.radial

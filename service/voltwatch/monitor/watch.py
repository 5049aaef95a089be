"""The path of one frame, and of one group of power reports, from arrival to events."""

import math

import numpy as np

from voltwatch.detection.interface import Ints
from voltwatch.monitor.baseline import Outage, finite
from voltwatch.monitor.fitting import retention_s
from voltwatch.monitor.framing import NEVER, Frame, Framer
from voltwatch.monitor.grid import DAY_S
from voltwatch.monitor.roster import NEVER_HEARD, left_after_frames
from voltwatch.monitor.state import State
from voltwatch.monitor.supply import Supply

_SETTLING_FRAMES = 48
"""A refit waits this long after a meter fault begins, so that the fit can see it for what it is."""


def blind_after_s(framer: Framer) -> int:
    """How long a feeder may send nothing before it is blind."""
    return max(framer.lateness_s + 3 * framer.grid.interval_s, 60)


def take_frame(state: State, framer: Framer) -> None:
    grid, previous_s = framer.grid, framer.position.done_s
    frame = framer.pop()
    time_s = frame.time_s
    if previous_s != NEVER and time_s - previous_s > blind_after_s(framer):
        nothing_heard(state)
    gasped = state.power.gasped_in(frame, grid) if state.power.spans else None

    outages: list[Outage] = []
    scores, calm = (math.nan, math.nan), True
    if (baseline := state.baseline) is not None:
        view = baseline.judge(time_s, frame.volts, gasped)
        scores = state.latest.log_ratio, state.latest.log_threshold = (
            finite(view.log_ratio),
            finite(view.log_threshold),
        )
        outages = [baseline.name(finding) for finding in view.findings]
        state.notices.meter_faults(time_s, {baseline.meters[column]: fault for column, fault in view.faults})
        state.outbox.output.pgd_steps += view.pgd_steps
        calm = scores[0] < scores[1]
    if outages or state.alarms.lasting:
        threshold = state.latest.log_threshold
        state.alarms.review(
            time_s, outages, state.tuning.log_b if threshold is None else threshold, grid.interval_s
        )
        if (since_s := state.alarms.accept_lasting_change(time_s)) is not None:
            state.schedule.relearn(since_s, time_s, grid)
        calm = _only_accepted_changes_last(state)

    settling = time_s - state.notices.troubles.newest_fault_s < _SETTLING_FRAMES * grid.interval_s
    overdue = settling and state.schedule.frames > state.schedule.needed(grid, None) + _SETTLING_FRAMES
    state.schedule.note_frame(
        _note_silence(state, frame, grid.interval_s) >= 2, calm and (overdue or not settling)
    )
    state.intake.retain(frame, grid, scores)
    state.outbox.output.frames += 1
    if time_s // DAY_S != previous_s // DAY_S:
        _forget(state, time_s, grid.interval_s)


def nothing_heard(state: State, time_s: int | None = None) -> None:
    """Silence from a feeder whose meters have said that they are dark needs no notice."""
    if any(case.gasped for case in state.alarms.open):
        state.notices.troubles.blind = True
    else:
        time_s = state.intake.position.done_s if time_s is None else time_s
        state.notices.blind(time_s, "no_readings", "The feeder's readings have stopped.")


def take_reports(state: State, through_s: int | None) -> None:
    """Act on the earliest group of waiting power reports."""
    power, grid = state.power, state.intake.grid
    reports = power.next_group(through_s)
    supply = Supply(state.alarms, power, state.roster)
    if reports[0].powered:
        for report in reports:
            power.came_back(report)
        supply.restored(reports)
        return
    gasps = [report for report in reports if power.went_off(report, _last_heard_s(state, report.meter))]
    if gasps:
        lone = supply.lost(gasps, grid.interval_s if grid else 0, lambda *dark: _describe(state, *dark))
        if lone is not None:
            state.notices.last_gasp(lone.time_s, lone.meter)


def _describe(state: State, time_s: int, channels: set[str]) -> tuple[Outage, float]:
    latest, grid, found = state.latest, state.intake.grid, None
    if state.baseline is not None and grid is not None:
        last_s = max(state.intake.position.done_s, grid.floor(time_s - 1))
        found = state.baseline.locate_dark(last_s + grid.interval_s, channels)
    log_ratio = found.log_ratio if found else latest.log_ratio or 0.0
    outage = Outage(-1, "dark", time_s, log_ratio, found.branches if found else [], 1, sorted(channels))
    return outage, state.tuning.log_b if latest.log_threshold is None else latest.log_threshold


def _last_heard_s(state: State, meter: str) -> int | None:
    """The earliest stamp that the meter's last reading can have had."""
    grid, done_s = state.intake.grid, state.intake.position.done_s
    missed = int(state.roster.missed[state.roster.channels(meter)].min(initial=NEVER_HEARD))
    if grid is None or done_s == NEVER or missed >= NEVER_HEARD:
        return None
    return done_s - missed * grid.interval_s - grid.lead_s


def _only_accepted_changes_last(state: State) -> bool:
    """Whether a baseline may be fitted: nothing is going on but what it is meant to learn."""
    if state.schedule.relearn_from_s is None:
        return not state.alarms.lasting
    return all(
        state.alarms.book.spans[case.alarm.id].normal and not case.is_open for case in state.alarms.lasting
    )


def _note_silence(state: State, frame: Frame, interval_s: int) -> int:
    """Gives the number of meters in the frame."""
    missed = state.roster.missed
    columns: Ints = (missed < left_after_frames(interval_s)).nonzero()[0]
    heard = int(np.count_nonzero(frame.heard))
    state.latest.share = round(heard / len(columns), 4)
    if state.baseline is not None:
        columns = state.baseline.columns
    state.notices.reporting(frame.time_s, columns, missed.take(columns), lambda: _known_dark(state))
    return heard


def _known_dark(state: State) -> set[str]:
    if not state.alarms.lasting and not state.power.spans:
        return set()
    return state.alarms.without_supply() | state.roster.channel_names(state.power.off_since())


def _forget(state: State, time_s: int, interval_s: int) -> None:
    keep_from_s = time_s - retention_s(interval_s)
    state.outbox.output.keep_from_s = keep_from_s
    state.alarms.forget(keep_from_s)
    state.notices.forget(time_s)

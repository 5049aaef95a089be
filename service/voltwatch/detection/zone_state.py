"""A zone as named parts of bytes, so that a frame rewrites only what it changed."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.calibration import Calibration
from voltwatch.detection.change import ChangeTest
from voltwatch.detection.darkness import DarkSection
from voltwatch.detection.disturbance import Disturbance
from voltwatch.detection.drift import Drift
from voltwatch.detection.habits import SLOTS_A_PART, Habits, slots_in_day
from voltwatch.detection.interface import Suspect, Tuning
from voltwatch.detection.island import Island
from voltwatch.detection.learner import Learner
from voltwatch.detection.location import Ranking
from voltwatch.detection.packing import pack, unpack
from voltwatch.detection.probation import Probation
from voltwatch.detection.track import Position
from voltwatch.detection.zone import Layout, Suspicion, Zone


class ZoneSaver:
    def __init__(self, zone: Zone, prefix: str, loaded: Mapping[str, bytes]) -> None:
        """`loaded` is what the zone was loaded from, if it was."""
        self._zone, self._prefix = zone, prefix
        self._kept = {name: packed for name, packed in loaded.items() if name.startswith(prefix + "window/")}
        fitted = {"layout": zone.layout, "baseline": zone.baseline, "calibration": zone.calibration}
        for name, value in fitted.items():
            self._kept[prefix + name] = loaded.get(prefix + name) or pack(_fields(value))
        self._slow: tuple[object, ...] = (None, None, None)

    def parts(self) -> dict[str, bytes]:
        zone, prefix, track = self._zone, self._prefix, self._zone.track
        for slot, packed in track.window.changes():
            self._kept[f"{prefix}window/{slot}"] = packed
        for first, variances in track.habits.changes():
            self._kept[f"{prefix}habits/{first}"] = pack({"variances": variances})
        # These arrays are replaced rather than changed.
        slow = (track.view.drift.mean, track.view.drift.directions, track.gains)
        if any(old is not new for old, new in zip(self._slow, slow, strict=True)):
            self._slow = slow
            corrections = {"meter_gains": track.gains, "step_taken": track.view.step_taken}
            self._kept[prefix + "drift"] = pack(vars(track.view.drift) | corrections)
        now = vars(zone.learner) | {
            "test": vars(zone.test),
            "position": vars(track.position),
            "suspicion": vars(zone.suspicion),
            "frames": track.window.count,
            "probations": len(zone.meters.probations),
            "outages": len(zone.outages.open),
            "outage_directions": track.view.outage_directions,
        }
        parts = {prefix + "now": pack(now)}
        for number, probation in enumerate(zone.meters.probations):
            parts[f"{prefix}probation/{number}"] = pack(vars(probation))
        for number, outage in enumerate(zone.outages.open):
            parts[f"{prefix}outage/{number}"] = pack(_plain_outage(outage))
        return self._kept | parts


def load_zone(parts: Mapping[str, bytes], prefix: str, tuning: Tuning) -> Zone:
    def read(name: str) -> dict[str, Any]:
        return unpack(parts[prefix + name])

    now, slow = read("now"), read("drift")
    layout, baseline = Layout(**read("layout")), Baseline(**read("baseline"))
    firsts = range(0, slots_in_day(layout.interval_s), SLOTS_A_PART)
    variances = np.concatenate([read(f"habits/{first}")["variances"] for first in firsts])
    habits = Habits(variances, baseline.load_share * ("habits" not in tuning.without), layout.interval_s)
    calibration, drift = Calibration(**read("calibration")), Drift(**_taken(slow, Drift))
    zone = Zone(layout, baseline, calibration, drift, habits, tuning)
    zone.test, zone.suspicion = ChangeTest(**now["test"]), Suspicion(**now["suspicion"])
    zone.learner = Learner(**_taken(now, Learner))
    track = zone.track
    track.position, track.gains = Position(**now["position"]), slow["meter_gains"]
    track.view.step_taken = slow["step_taken"]
    track.view.outage_directions, track.window.count = now["outage_directions"], now["frames"]
    for slot in range(tuning.window):
        if packed := parts.get(f"{prefix}window/{slot}"):
            track.window.restore(slot, packed)
    zone.meters.keep([Probation(**read(f"probation/{number}")) for number in range(now["probations"])])
    zone.outages.open = [_read_outage(read(f"outage/{number}")) for number in range(now["outages"])]
    return zone


def plain_section(section: DarkSection) -> dict[str, Any]:
    return vars(section) | {"ranking": _plain_ranking(section.ranking)}


def read_section(plain: dict[str, Any]) -> DarkSection:
    ranking = _read_ranking(*plain.pop("ranking"))
    return DarkSection(**plain, ranking=ranking)


def _plain_outage(outage: Disturbance) -> dict[str, Any]:
    plain = vars(outage) | {"ranking": _plain_ranking(outage.ranking)}
    for name in ("learner", "island"):
        if part := plain.pop(name):
            plain |= {f"{name}.{field}": value for field, value in vars(part).items()}
    return plain


def _read_outage(plain: dict[str, Any]) -> Disturbance:
    learner = Learner(**_taken(plain, Learner, "learner."))
    island = Island(**_taken(plain, Island, "island.")) if "island.meters" in plain else None
    ranking = _read_ranking(*plain.pop("ranking"))
    return Disturbance(**plain, learner=learner, island=island, ranking=ranking)


def _plain_ranking(ranking: Ranking) -> tuple[Any, ...]:
    suspects = [(s.from_meter, s.to_meter, s.confidence, s.buses) for s in ranking.suspects]
    return suspects, ranking.lines, ranking.clarity


def _read_ranking(suspects: list[Any], lines: int, clarity: float) -> Ranking:
    named = (Suspect(a, b, chance, buses and (buses[0], buses[1])) for a, b, chance, buses in suspects)
    return Ranking(tuple(named), lines, clarity)


def _fields(record: Any) -> dict[str, Any]:
    """Unlike `vars`, leaves out cached properties."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _taken(plain: dict[str, Any], kind: Any, prefix: str = "") -> dict[str, Any]:
    return {field.name: plain.pop(prefix + field.name) for field in fields(kind)}

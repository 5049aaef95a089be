"""A zone as named parts of bytes, so that a frame rewrites only what it changed."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.calibration import Calibration
from voltwatch.detection.change import ChangeTest
from voltwatch.detection.disturbance import Disturbance
from voltwatch.detection.drift import Drift
from voltwatch.detection.interface import Tuning
from voltwatch.detection.learner import Learner
from voltwatch.detection.packing import pack, unpack
from voltwatch.detection.probation import Probation
from voltwatch.detection.zone import Layout, Progress, Zone


class ZoneSaver:
    def __init__(self, zone: Zone, prefix: str) -> None:
        self._zone, self._prefix = zone, prefix
        fitted = {"layout": zone.layout, "baseline": zone.baseline, "calibration": zone.calibration}
        self._kept = {prefix + name: _packed(value) for name, value in fitted.items()}
        self._drift: tuple[object, ...] = (None, None)

    def parts(self) -> dict[str, bytes]:
        zone, prefix, drift = self._zone, self._prefix, self._zone.view.drift
        for slot, packed in zone.window.changes():
            self._kept[f"{prefix}window/{slot}"] = packed
        # Drift replaces its arrays rather than changing them.
        if self._drift[0] is not drift.mean or self._drift[1] is not drift.directions:
            self._drift = (drift.mean, drift.directions)
            self._kept[prefix + "drift"] = _packed(drift)
        now = {
            "test": vars(zone.test),
            "frames": zone.window.count,
            "log_ratio": zone.log_ratio,
            "probations": len(zone.probations),
            "outages": len(zone.outages),
            "outage_directions": zone.view.outage_directions,
        }
        parts = {
            prefix + "now": pack(now),
            prefix + "progress": _packed(zone.progress),
            prefix + "f": _packed(zone.learner),
        }
        for number, probation in enumerate(zone.probations):
            parts[f"{prefix}probation/{number}"] = _packed(probation)
        for number, (outage, learner) in enumerate(zone.outages):
            parts[f"{prefix}outage/{number}"] = _packed(outage)
            parts[f"{prefix}outage/{number}/f"] = _packed(learner)
        return self._kept | parts


def _packed(record: Any) -> bytes:
    return pack({field.name: getattr(record, field.name) for field in fields(record)})


def load_zone(parts: Mapping[str, bytes], prefix: str, tuning: Tuning) -> Zone:
    def read(name: str) -> dict[str, Any]:
        return unpack(parts[prefix + name])

    zone = Zone(
        Layout(**read("layout")),
        Baseline(**read("baseline")),
        Calibration(**read("calibration")),
        Drift(**read("drift")),
        tuning,
    )
    now = read("now")
    zone.test, zone.progress, zone.learner = (
        ChangeTest(**now["test"]),
        Progress(**read("progress")),
        Learner(**read("f")),
    )
    zone.log_ratio, zone.view.outage_directions = now["log_ratio"], now["outage_directions"]
    zone.window.count = now["frames"]
    for slot in range(tuning.window):
        if packed := parts.get(f"{prefix}window/{slot}"):
            zone.window.restore(slot, packed)
    zone.probations = [Probation(**read(f"probation/{n}")) for n in range(now["probations"])]
    zone.outages = [
        (Disturbance(**read(f"outage/{n}")), Learner(**read(f"outage/{n}/f"))) for n in range(now["outages"])
    ]
    return zone

"""Voltwatch's own detector: the zones of a feeder, its dark sections, and one finding for each outage."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from voltwatch.detection import cleaning, zones
from voltwatch.detection.baseline import fit_baselines
from voltwatch.detection.calibration import calibrate, follow
from voltwatch.detection.darkness import DARK_PU, Darkness, DarkSection, still_dark
from voltwatch.detection.geometry import meter_distances, spanning_pairs
from voltwatch.detection.interface import *
from voltwatch.detection.zone import Layout, Zone
from voltwatch.detection.zone_state import ZoneSaver, load_zone
from voltwatch.detection.packing import pack, unpack

LEAST_ROWS = 96
_WARM_UP_FRAMES = 32


class VoltwatchDetector:
    def __init__(self, usual, zones, tuning):
        self.usual, self.zones, self.tuning = usual, zones, tuning
        self.darkness = Darkness(np.zeros(len(usual), bool), np.zeros(len(usual), np.int64))
        self.sections = []
        self.next_key = 0
        self.savers = [ZoneSaver(zone, f"zone{n}/") for n, zone in enumerate(zones)]
        self._scale = pack({"usual": usual, "zones": len(zones)})

    @classmethod
    def fit(cls, history: History, tuning: Tuning) -> Self:
        usual, deviations = cleaning.screen(history.volts)
        watched = np.flatnonzero((~np.isnan(deviations)).sum(axis=0) >= LEAST_ROWS)
        if len(watched) < 2:
            raise UnusableHistoryError(
                f"fewer than two meters have {LEAST_ROWS} plausible readings that vary"
            )
        deviations = deviations[:, watched]
        deviations = deviations[(~np.isnan(deviations)).sum(axis=1) >= 2]
        parts = zones.split(deviations)
        fitted = []
        for meters, core in parts:
            frames = cleaning.clean(deviations[:, meters])
            baseline, blind = fit_baselines(frames, "carry" in tuning.without)
            calibration = calibrate(frames, blind, history.interval_s, tuning)
            drift = follow(baseline, frames[-400:], tuning)[1]
            fitted.append(
                Zone(
                    Layout(watched[meters], core, history.interval_s, len(parts)),
                    baseline,
                    calibration,
                    drift,
                    tuning,
                )
            )
        detector = cls(np.where(np.isin(np.arange(len(usual)), watched), usual, np.nan), fitted, tuning)
        for time_s, volts in zip(
            history.time_s[-_WARM_UP_FRAMES:].tolist(), history.volts[-_WARM_UP_FRAMES:]
        ):
            detector.update(time_s, volts)
        return detector

    @classmethod
    def load(cls, parts, tuning):
        scale, now = unpack(parts["scale"]), unpack(parts["feeder"])
        detector = cls(
            scale["usual"], [load_zone(parts, f"zone{n}/", tuning) for n in range(scale["zones"])], tuning
        )
        detector.darkness = Darkness(now["lone"], now["silent"])
        detector.sections = [DarkSection(**section) for section in now["sections"]]
        detector.next_key = now["next_key"]
        return detector

    def save(self):
        parts = {
            "scale": self._scale,
            "feeder": pack(
                {
                    **vars(self.darkness),
                    "next_key": self.next_key,
                    "sections": [vars(s) for s in self.sections],
                }
            ),
        }
        for saver in self.savers:
            parts.update(saver.parts())
        return parts

    def use_network(self, network):
        pass

    def neighbours(self):
        return np.unique(
            np.concatenate(
                [z.layout.meters[spanning_pairs(meter_distances(z.baseline))] for z in self.zones]
            ),
            axis=0,
        )

    def _new_key(self, started_s=0):
        self.next_key += 1
        return self.next_key

    def update(self, time_s, volts, gasped=None):
        deviations = volts / self.usual - 1
        opened = None
        known = np.zeros(len(volts), bool)
        for section in list(self.sections):
            section.meters = still_dark(section, deviations, gasped)
            section.age += 1
            known[section.meters] = True
            if not section.meters:
                self.sections.remove(section)
                for zone in self.zones:
                    zone.close(section.key)
        was_lone = self.darkness.lone
        for meter in np.flatnonzero(self.darkness.newly_dark(deviations, gasped, known)).tolist():
            section = self.darkness.owner(meter, self.sections)
            if section is None:
                age = 1 + int(was_lone[meter])
                section = opened = DarkSection(
                    self._new_key(), time_s - (age - 1) * self.zones[0].layout.interval_s, [], 100.0, age
                )
                self.sections.append(section)
            section.meters.append(meter)
            known[meter] = True
        self.darkness.count_silence(deviations)
        supplied = deviations >= DARK_PU
        deviations[known] = np.nan
        for zone in self.zones:
            meters = zone.layout.meters
            if self.sections:
                for m in np.flatnonzero(known[meters]).tolist():
                    zone.forget(m)
            zone.update(
                time_s,
                deviations[meters],
                self._new_key,
                None if opened is None else (opened.key, opened.age),
            )
        findings = []
        for section in self.sections:
            if section.age <= 8:
                cut = np.isin(np.arange(len(volts)), section.meters)
                zone, ranking = max(
                    (
                        (z, z.locator.rank_boundary(cut[z.layout.meters], supplied[z.layout.meters]))
                        for z in self.zones
                    ),
                    key=lambda e: e[1].clarity,
                )
                section.suspects = [list(astuple(_named(zone, astuple(s)))) for s in ranking.suspects]
            findings.append(
                Finding(
                    section.key,
                    "dark",
                    section.started_s,
                    section.log_ratio,
                    tuple(_suspect(*s) for s in section.suspects),
                    tuple(sorted(section.meters)),
                )
            )
        for zone in self.zones:
            for o, _ in zone.outages:
                if o.cause != "dark":
                    findings.append(
                        Finding(
                            o.key,
                            o.cause,
                            o.started_s,
                            o.log_ratio,
                            tuple(_named(zone, s) for s in o.suspects),
                            tuple(zone.layout.meters[o.meters].tolist()),
                            o.lines,
                        )
                    )
        faults = tuple(
            (int(z.layout.meters[p.meter]), p.fault)
            for z in self.zones
            for p in z.probations
            if p.fault and z.layout.core[p.meter]
        )
        ratio = max([z.log_ratio for z in self.zones] + [f.log_ratio for f in findings])
        return Assessment(
            ratio, self.tuning.log_b, tuple(findings), faults, sum(z.pgd_steps for z in self.zones)
        )


def _suspect(a, b, confidence, buses):
    return Suspect(a, b, confidence, None if buses is None else tuple(buses))


def _named(zone, s):
    m = zone.layout.meters
    return _suspect(*(None if x is None else int(m[x]) for x in s[:2]), *s[2:])

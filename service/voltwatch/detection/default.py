"""Voltwatch's own detector: the zones of a feeder, its dark sections, and one finding for each outage."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np

from voltwatch.detection import findings, silence
from voltwatch.detection.darkness import Darkness, DarkSection
from voltwatch.detection.findings import OpenLine
from voltwatch.detection.fitting import fit_zones
from voltwatch.detection.geometry import meter_distances, spanning_pairs
from voltwatch.detection.interface import Assessment, Bools, Floats, History, Ints, Network, Tuning
from voltwatch.detection.packing import pack, unpack
from voltwatch.detection.wiring import Channels, wires
from voltwatch.detection.zone import Onset, Zone
from voltwatch.detection.zone_state import ZoneSaver, load_zone, plain_section, read_section

_WARM_UP_FRAMES = 32
_PLACED_FOR_FRAMES = 8
# A live meter wrongly reads nothing, or sends a last gasp, about once in ten thousand frames.
_LOG_ODDS_A_DARK_READING = math.log(1e4)


class VoltwatchDetector:
    def __init__(self, usual: Floats, zones: list[Zone], tuning: Tuning, loaded: Mapping[str, bytes]) -> None:
        self.usual, self.zones, self.tuning = usual, zones, tuning
        self.darkness = Darkness(np.zeros(len(usual), np.int64), np.zeros(len(usual), bool))
        self.sections: list[DarkSection] = []
        self.lines: list[OpenLine] = []
        self.keys_used = 0
        self._interval_s = zones[0].layout.interval_s
        self._savers = [ZoneSaver(zone, f"zone{number}/", loaded) for number, zone in enumerate(zones)]
        self._scale = pack({"usual": usual, "zones": len(zones)})

    @classmethod
    def fit(cls, history: History, tuning: Tuning) -> Self:
        detector = cls(*fit_zones(history, tuning), tuning, {})
        recent = slice(-_WARM_UP_FRAMES, None)
        for time_s, volts in zip(history.time_s[recent].tolist(), history.volts[recent], strict=True):
            detector.update(time_s, volts)
        return detector

    @classmethod
    def load(cls, parts: Mapping[str, bytes], tuning: Tuning) -> Self:
        scale, now = unpack(parts["scale"]), unpack(parts["feeder"])
        zones = [load_zone(parts, f"zone{number}/", tuning) for number in range(scale["zones"])]
        detector = cls(scale["usual"], zones, tuning, parts)
        detector.darkness = Darkness(now["unlit"], now["lone"], now["loss"])
        detector.sections = [read_section(section) for section in now["sections"]]
        detector.lines = [OpenLine(**line) for line in now["lines"]]
        detector.keys_used = now["keys_used"]
        return detector

    def save(self) -> dict[str, bytes]:
        now = vars(self.darkness) | {
            "keys_used": self.keys_used,
            "sections": [plain_section(section) for section in self.sections],
            "lines": [vars(line) for line in self.lines],
        }
        parts = {"scale": self._scale, "feeder": pack(now)}
        for saver in self._savers:
            parts.update(saver.parts())
        return parts

    def use_network(self, network: Network | None) -> None:
        wired = wires(network) if network else {}
        for zone in self.zones:
            meters, locator = zone.layout.meters, zone.outages.locator
            place = {meter: at for at, meter in enumerate(meters.tolist())}
            locator.wires = {
                (place[a], place[b]): wire for (a, b), wire in wired.items() if a in place and b in place
            }
            locator.channels = None
            if network and not locator.wires:
                locator.channels = Channels(network.bus[meters], network.phase[meters])

    def neighbours(self) -> Ints:
        pairs = [zone.layout.meters[spanning_pairs(meter_distances(zone.baseline))] for zone in self.zones]
        return np.unique(np.concatenate(pairs), axis=0)

    def update(self, time_s: int, volts: Floats, gasped: Bools | None = None) -> Assessment:
        deviations = volts / self.usual - 1
        self.darkness.count(deviations)
        dark = self._follow_sections(deviations, gasped)
        newly_dark = self.darkness.newly_dark(deviations, gasped, dark, self._beside)
        dark[newly_dark] = True
        deviations[dark] = np.nan
        for zone in self.zones:
            zone.take(time_s, deviations[zone.layout.meters])
        self._close_what_is_over()
        self._gather_dark(time_s, newly_dark)
        self._test_silence(time_s, dark)
        self._test_lines(time_s)
        return self._assessment()

    def _follow_sections(self, deviations: Floats, gasped: Bools | None) -> Bools:
        dark = np.zeros(len(deviations), bool)
        for section in self.sections:
            section.follow(deviations, gasped)
            dark[section.meters] = True
        return dark

    def _beside(self, meters: Bools) -> Bools:
        beside = np.zeros(len(meters), bool)
        for zone in self.zones:
            if (own := meters[zone.layout.meters]).any():
                beside[zone.layout.meters] |= own[zone.outages.locator.survey.neighbourhoods[:, 1:]].any(
                    axis=1
                )
        return beside

    def _close_what_is_over(self) -> None:
        over = [section.key for section in self.sections if not section.meters]
        over += [line.key for line in self.lines if findings.views(self.zones, line.key)[0][1].is_over]
        for key in over:
            self.sections = [section for section in self.sections if section.key != key]
            self.lines = [line for line in self.lines if line.key != key]
            for zone, _ in findings.views(self.zones, key):
                zone.close(key)

    def _gather_dark(self, time_s: int, meters: Ints) -> None:
        for meter in meters.tolist():
            section = self.darkness.owner(meter, self.sections)
            if section is None:
                frames = min(int(self.darkness.unlit[meters].min()), 2)
                log_odds = math.log(self.tuning.rho) + _LOG_ODDS_A_DARK_READING * len(meters) * frames
                # One customer's loss is only a change of load to the rest, and may last for months.
                told = self.zones if len(meters) > 1 else []
                section = self._open_section(time_s, Onset("dark", frames, log_odds), told)
            section.meters.append(meter)

    def _test_silence(self, time_s: int, dark: Bools) -> None:
        if (fallen := self.darkness.fell_silent(dark)) is None:
            return
        silent, frames, surprise = fallen
        if silence.is_one_section(self.zones, silent):
            log_odds = max(silence.log_odds_load_vanished(zone, silent, frames) for zone in self.zones)
            if log_odds > 0:
                section = self._open_section(time_s, Onset("dark", frames, log_odds + surprise), self.zones)
                section.meters = silent.nonzero()[0].tolist()

    def _test_lines(self, time_s: int) -> None:
        onsets = [(onset, zone) for zone in self.zones if (onset := zone.look())]
        if onsets:
            onset, finder = max(onsets, key=lambda found: found[0].log_ratio)
            self.lines.append(OpenLine(*self._open(time_s, onset, self.zones, finder), onset.log_ratio))

    def _open_section(self, time_s: int, onset: Onset, told: list[Zone]) -> DarkSection:
        self.sections.append(DarkSection(*self._open(time_s, onset, told), onset.frames, onset.log_ratio))
        return self.sections[-1]

    def _open(
        self, time_s: int, onset: Onset, told: list[Zone], finder: Zone | None = None
    ) -> tuple[int, int]:
        """Zones are told so that none takes the outage's echo for another. Returns its key and its start."""
        self.keys_used += 1
        for zone in told:
            zone.open(self.keys_used, onset, zone is finder)
        return self.keys_used, time_s - (onset.frames - 1) * self._interval_s

    def _assessment(self) -> Assessment:
        for section in self.sections:
            if section.age <= _PLACED_FOR_FRAMES:
                section.ranking = findings.place_dark(self.zones, section, self.darkness.unlit < section.age)
        found = [findings.dark_finding(section) for section in self.sections]
        found += [findings.line_finding(self.zones, line) for line in self.lines]
        faults = tuple(
            (int(zone.layout.meters[probation.meter]), probation.fault)
            for zone in self.zones
            for probation in zone.meters.probations
            if probation.fault and zone.layout.core[probation.meter]
        )
        ratio = max([zone.suspicion.log_ratio for zone in self.zones] + [one.log_ratio for one in found])
        steps = sum(zone.pgd_steps for zone in self.zones)
        return Assessment(ratio, self.tuning.log_b, tuple(found), faults, steps)

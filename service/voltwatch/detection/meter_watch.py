"""The meters of a zone that are on probation or set aside."""

import numpy as np

from voltwatch.detection import innocence
from voltwatch.detection.baseline import LOOKBACK
from voltwatch.detection.drift import BLOCK
from voltwatch.detection.probation import LEAST_OFFSET, STEADY_READINGS, Probation
from voltwatch.detection.track import Track
from voltwatch.detection.window import READING

_FRAMES_BETWEEN_SWEEPS, _SWEPT_FRAMES = 4, 14


class MeterWatch:
    def __init__(self, track: Track) -> None:
        self._track = track
        self.probations: list[Probation] = []

    def keep(self, probations: list[Probation]) -> None:
        self.probations = probations
        self._track.unused[:] = False
        self._track.unused[[p.meter for p in probations if p.set_aside]] = True

    def set_aside(self, meter: int) -> None:
        """For a wild reading, which needs no trial."""
        kept = [probation for probation in self.probations if probation.meter != meter or probation.fault]
        if all(probation.meter != meter for probation in kept):
            kept.append(Probation(meter, np.empty(0), np.empty(0), 0, set_aside=True))
        self.keep(kept)

    def find_stuck(self) -> None:
        """Needs no Λ, so that a meter that sticks is caught during an outage too, and in deep noise."""
        track = self._track
        if track.window.count % _FRAMES_BETWEEN_SWEEPS or track.position.usable < _SWEPT_FRAMES:
            return
        readings = track.window.last(READING, _SWEPT_FRAMES)
        for meter in (
            ((np.fmax.reduce(readings) == np.fmin.reduce(readings)) & ~track.unused).nonzero()[0].tolist()
        ):
            heard = ~np.isnan(readings[:, meter])
            expected = track.expected(meter, _SWEPT_FRAMES)[heard]
            probation = Probation(
                meter, readings[heard, meter], expected, len(expected), set_aside=True, fault="stuck"
            )
            if probation.is_stuck(float(track.view.baseline.spreads[meter])):
                self.keep([*(other for other in self.probations if other.meter != meter), probation])
                track.relevel()

    def find_offset(self) -> None:
        """A new meter's gain may be too near the old one's for any one step to show it."""
        track, baseline, frames = self._track, self._track.view.baseline, STEADY_READINGS + LOOKBACK // 2
        if track.window.count % BLOCK or track.position.usable < frames:
            return
        # The median, or the first frame of a large outage would pass for a lasting offset.
        lasting = baseline.without_supply(track.view.damp_step(np.median(track.deviations(frames), axis=0)))
        errors = baseline.whitening @ lasting * baseline.spreads
        meter = int(np.abs(errors).argmax())
        if abs(errors[meter]) > LEAST_OFFSET and track.window.is_normal(frames, 0):
            as_load = innocence.likeness(lasting, baseline.load_levels)[1] * float(lasting @ lasting)
            if as_load < innocence.LIKE_A_LOAD * errors[meter] ** 2:
                self.doubt(meter, frames, 0.0, like_load=False)

    def doubt(self, meter: int, frames: int, log_ratio: float, like_load: bool) -> Probation | None:
        """Put on probation a meter that parted from its neighbours this many frames ago."""
        track = self._track
        known = min(track.position.usable, frames + LOOKBACK)
        readings = track.window.last(READING, known)[:, meter]
        heard = ~np.isnan(readings)
        age = int(heard[-frames:].sum())
        if not age or any(probation.meter == meter for probation in self.probations):
            return None
        expected = track.expected(meter, known)[heard]
        probation = Probation(meter, readings[heard], expected, age, log_ratio, like_load)
        self.probations.append(probation)
        return probation

    def acquit(self, frames: int) -> None:
        """An outage that began this many frames ago accounts for the doubts that came with it."""
        self.keep([p for p in self.probations if p.fault or p.age > frames or (p.set_aside and p.age <= 1)])

    def heard(self) -> list[Probation]:
        """Give the probations their newest readings; returns those that had one."""
        if not self.probations:
            return []
        readings = self._track.window.last(READING, 1)[0]
        heard = [probation for probation in self.probations if not np.isnan(readings[probation.meter])]
        for probation in heard:
            meter = probation.meter
            probation.add(float(readings[meter]), float(self._track.expected(meter, 1)[0]))
        return heard

    def judge(self, probation: Probation, undisturbed: bool) -> bool:
        """Returns whether the meter is sound and an island of its own."""
        track, meter, was_aside = self._track, probation.meter, probation.set_aside
        spread = track.view.baseline.spreads[meter] / track.view.drift.gains[0, meter]
        outcome = probation.judge(float(spread), undisturbed)
        if probation.gain != 1:
            track.gains = np.where(np.arange(len(track.gains)) == meter, probation.gain, 1) * track.gains
            probation.gain = 1.0
        # Soon the step is out of sight, and only its offset is left to be taken for something else.
        probation.set_aside |= probation.age >= LOOKBACK
        if outcome != "watching":
            self.keep([other for other in self.probations if other is not probation])
        elif probation.set_aside and not was_aside:
            self.keep(self.probations)
            track.relevel()
        return outcome == "island"

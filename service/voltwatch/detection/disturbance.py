"""One open outage, as one zone sees it: what it looks like, and whether it is still there."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from voltwatch.detection.interface import Cause, Floats, Tuning
from voltwatch.detection.learner import Learner
from voltwatch.detection.pgd import Descent

STUDY_FRAMES = 16
"""An outage's shape and place are learned from this many frames."""
_OVER_AT = 6.0
_FADED_FRAMES = 12
_SAMPLE_LENGTH = 4.0


@dataclass(eq=False)
class Disturbance:
    key: int
    """Its finding's. Zones that see the same outage share the key."""
    cause: Cause
    started_s: int
    age: int
    log_ratio: float
    before: Floats
    """The deviation just before it began, which fades as loads change."""
    held: Floats
    """The share of earlier outages in that deviation, which does not."""
    shift: Floats
    """What it does to the levels, scaled so that the noise on it is about one."""
    typical: float = 0.0
    """Its usual amplitude along `shift` in one frame."""
    last: float = 0.0
    """Its amplitude when it was last plainly there."""
    gone: float = 0.0
    """A CUSUM of the log odds that it is over."""
    calm: int = 0
    suspects: list[Any] = field(default_factory=list)
    meters: list[int] = field(default_factory=list)
    lines: int = 1
    clarity: float = 0.0
    """How well this zone sees the open branch itself, rather than its echo."""

    @property
    def direction(self) -> Floats:
        return self.shift / max(float(np.linalg.norm(self.shift)), 1e-12)

    def study(self, deviations: Floats, carry: Floats, learner: Learner, bound: float, tuning: Tuning) -> int:
        """Learn its shape from its frames so far; returns the number of PGD steps."""
        fading = carry ** np.arange(1, len(deviations) + 1)[:, None]
        own = deviations - self.held - fading * self.before
        steps, direction = 0, own[-1] / max(float(np.linalg.norm(own[-1])), 1e-12)
        if "learning" not in tuning.without:
            # On a common scale, one step size suits an outage of five standard deviations or five thousand.
            scaled = own * (_SAMPLE_LENGTH / max(float(np.linalg.norm(own, axis=1).max()), 1e-12))
            descent = Descent(0.8, 4, bound, penalty=0.05, per_sample=True, largest_move=0.5)
            for end in range(1 if len(learner.basis) == 0 else len(own), len(own) + 1):
                steps += learner.learn(scaled[:end], tuning.rho, descent)
            direction = learner.main_direction() if len(learner.basis) else direction
            # Each frame counts by how much of the learned direction it shows.
            weights = own @ direction
            self.shift = weights @ own / max(float(np.linalg.norm(weights)), 1e-12)
        else:
            self.shift = own[-1]
        energy = float(self.shift @ self.shift)
        self.typical = math.sqrt(max(energy - len(carry), 0.25 * energy) / (len(own) if steps else 1))
        self.last = self.last or self.typical
        return steps

    def is_over(self, amplitude: float, others: float) -> bool:
        """Weigh one more frame. `others` is the amplitude of the other open outages, which blurs this one."""
        typical, size = max(self.typical, 2.0), abs(amplitude)
        spread = max(1.2, math.sqrt(typical) / 3, 0.07 * (typical + others) if others else 0)
        absent = -3 * math.log1p((size / spread) ** 2 / 5) - math.log(spread)
        near, wide = math.hypot(spread, 0.3 * typical), math.hypot(spread, typical)
        present = np.logaddexp(
            math.log(0.7 / near) - 0.5 * ((amplitude - typical) / near) ** 2,
            math.log(0.3 / wide) - 3 * math.log1p((size / wide) ** 2 / 5),
        )
        odds = min(max(absent - float(present), -4.0), 1.6)
        self.gone = min(max(self.gone + odds, 0.0), _OVER_AT + 2)
        self.calm = self.calm + 1 if self.gone > 0 else 0
        if self.calm == 0:
            self.last = size
        # A repair is a step. An outage that dwindled may only be carrying no power for the moment.
        abrupt = self.last > min(0.3 * typical, 8 * spread)
        return self.gone >= _OVER_AT and (abrupt or self.calm >= _FADED_FRAMES)

import numpy as np
from voltwatch.detection.geometry import *
from voltwatch.detection.interface import Suspect
from dataclasses import dataclass


@dataclass
class Ranking:
    suspects: list
    lines: int
    clarity: float


class Locator:
    def __init__(self, baseline):
        self.b = baseline
        self.d = meter_distances(baseline)
        self.p = close_pairs(self.d, 6)

    def use_wiring(self, w):
        pass

    def shift_pu(self, shift):
        b = self.b
        tau = b.noise * (shift @ shift)
        return b.colouring @ (shift * tau / (tau + b.variances - b.noise))

    def rank(self, shift, barred=()):
        z = self.b.load_levels @ shift
        i, k = self.p.T
        s = abs(z[i] - z[k])
        o = np.argsort(-s)[:3]
        return Ranking(
            [Suspect(int(i[a]), int(k[a]), 0.5 / (n + 1) ** 2) for n, a in enumerate(o)], 1, float(s.max())
        )

    def rank_boundary(self, cut_off, supplied):
        d = np.where(supplied[:, None] & cut_off, self.d, np.inf)
        if not np.isfinite(d.min()):
            return Ranking([], 1, -np.inf)
        i, k = np.unravel_index(d.argmin(), d.shape)
        return Ranking([Suspect(int(i), int(k), 0.5)], 1, -float(d.min()))

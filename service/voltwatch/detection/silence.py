"""Tells a section that lost supply from one that only lost its link: its load vanished too."""

import numpy as np

from voltwatch.detection.interface import Bools
from voltwatch.detection.zone import Zone

_COMPACT = 0.75
_RISE = 1.8
# Voltage falls only if the section was exporting, which is rarer.
_FALL = -5.0


def is_one_section(zones: list[Zone], silent: Bools) -> bool:
    """Whether most silent meters have silent neighbours, and most others have none."""
    inside, outside = [], []
    for zone in zones:
        own, core = silent[zone.layout.meters], zone.layout.core
        if own.any():
            beside = own[zone.outages.locator.survey.neighbourhoods[:, 1:3]]
            inside += (beside[:, 0] | beside[:, -1])[own & core].tolist()
            outside += beside[:, 0][~own & core].tolist()
    strays = sum(outside)
    return bool(inside) and bool(np.mean(inside) >= _COMPACT) and strays <= 2 + 0.15 * len(inside)


def log_odds_load_vanished(zone: Zone, silent: Bools, frames: int) -> float:
    """From how the meters around these have shifted since they fell silent; nought if hardly at all."""
    track, baseline, own = zone.track, zone.baseline, silent[zone.layout.meters]
    if not own.any() or not zone.has_frame or track.position.usable <= frames:
        return 0.0
    rows = track.view.unexplained(track.levels_without(own.nonzero()[0].tolist(), frames + 1))
    unheard = baseline.whitening[own]
    # The section's load, as far as the other meters can see it.
    shape = baseline.load_levels[own].sum(axis=0)
    shape -= np.linalg.lstsq(unheard.T, shape)[0] @ unheard
    shape = baseline.without_supply(shape) * baseline.step_gain(frames)
    gain = float(track.view.gains[0, own].mean())
    rise = gain * float(baseline.step(rows, frames) @ shape) / max(float(np.linalg.norm(shape)), 1e-9)
    return 0.0 if _FALL < rise < _RISE else 0.5 * rise**2

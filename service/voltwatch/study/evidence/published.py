"""The figures printed in Xiao, Liao and Weng, arXiv 2309.07157."""

from typing import NamedTuple


class Configuration(NamedTuple):
    """A row of the paper's Table II."""

    grid: str
    radial: bool
    ders: int
    outage: tuple[str | None, ...]
    """Each branch by the paper's bus numbers, which count from 1; None where it is not named."""
    optimal_delay: float
    delay: tuple[float, float, float]
    """With f known, by PGD and by MLE."""
    false_alarm_pct: tuple[float, float, float]


BUS8, BUS123, LV, MV = GRIDS = ("bus8", "bus123", "lv-suburban", "mv-urban")

CONFIGURATIONS = (
    Configuration(BUS8, False, 0, ("4-7",), 2.70, (3.13, 4.28, 5.21), (0.9, 3.1, 44.2)),
    Configuration(BUS8, False, 8, ("4-7",), 3.12, (3.83, 5.02, 5.81), (1.4, 3.3, 46.9)),
    Configuration(BUS123, False, 0, ("73-74",), 0.76, (0.91, 1.43, 1.51), (0.5, 0.7, 52.8)),
    Configuration(BUS123, False, 0, ("73-74", "14-15"), 0.73, (0.87, 1.35, 1.48), (0.4, 0.7, 51.3)),
    Configuration(BUS123, False, 0, (None,) * 5, 0.65, (0.74, 0.99, 1.26), (0.6, 1.1, 47.8)),
    Configuration(LV, False, 0, ("26-95",), 2.99, (3.77, 4.65, 4.91), (1.5, 3.7, 53.5)),
    Configuration(LV, False, 30, ("26-95",), 3.24, (3.92, 4.85, 5.14), (1.3, 2.4, 48.0)),
    Configuration(MV, False, 0, ("34-35",), 0.56, (0.78, 1.34, 1.31), (0.3, 0.6, 46.1)),
    Configuration(MV, False, 7, ("34-35",), 1.01, (1.58, 2.04, 2.33), (0.7, 1.1, 45.9)),
    Configuration(BUS8, True, 8, ("4-7",), 2.96, (3.47, 4.51, 5.68), (0.8, 3.3, 42.2)),
    Configuration(BUS8, True, 8, ("2-6",), 3.02, (3.60, 4.73, 5.81), (0.8, 2.5, 45.4)),
    Configuration(BUS123, True, 12, ("73-74",), 0.98, (1.32, 1.87, 2.32), (0.5, 1.1, 46.5)),
    Configuration(BUS123, True, 122, ("73-74",), 6.23, (6.90, 7.73, 9.24), (2.7, 4.9, 69.3)),
    Configuration(LV, True, 30, ("26-95",), 3.15, (3.34, 4.12, 4.35), (1.3, 3.2, 44.7)),
    Configuration(LV, True, 113, ("26-95",), 8.62, (9.33, 10.46, 12.70), (3.8, 5.4, 65.8)),
    Configuration(MV, True, 7, ("34-35",), 0.88, (1.45, 1.97, 2.12), (0.6, 1.1, 49.3)),
    Configuration(MV, True, 7, ("23-35",), 1.02, (1.73, 2.24, 2.49), (1.1, 1.7, 43.0)),
)

# Table III: delay and false alarms in percent.
COMPARISON = {
    "known": (3.67, 0.05),
    "paper": (4.12, 1.06),
    "mle": (4.56, 38.2),
    "glrt": (5.03, 7.52),
    "shewhart": (4.78, 3.84),
}
# Table IV: seconds a sample at 15 minutes.
SECONDS = {
    BUS8: {"known": 0.234, "paper": 1.263, "paper-taylor": 0.582},
    BUS123: {"known": 0.579, "paper": 2.671, "paper-taylor": 1.236},
}
# Table V: percent located with f known, by PGD and by MLE.
LOCATED_PCT = {
    BUS8: (98.3, 93.6, 92.5),
    BUS123: (94.7, 91.8, 88.2),
    LV: (95.6, 92.3, 90.9),
    MV: (95.1, 94.6, 92.3),
}
# Table VI, and the text on coverage: PGD's delay and false alarms in percent.
NOISE = {0.0: (2.51, 1.26), 0.1: (2.76, 1.36), 0.5: (3.64, 2.88)}
COVERAGE = {100.0: (1.43, 0.7), 75.0: (1.43 + 1.2, None), 50.0: (1.43 + 6.9, 21.9)}

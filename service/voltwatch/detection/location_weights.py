"""The weight of each clue, in log odds. Written by `benchmarks/fit_location.py`."""

LINE = {
    "meter_between": -1.7,
    "admittance": 2.6,
    "distance": -0.8,
    "dipole": 7,
    "as_loads": -2.4,
    "gap": 2.8,
    "short_of_extremes": -0.7,
    "downhill": 3,
    "into_island": 2.5,
    "below_top": -4,
}
SECOND_LINE = {"any": -20.0}
BOUNDARY = {"meter_between": -1.7, "admittance": 2.0, "downhill": 2.0, "below_top": -3.0}

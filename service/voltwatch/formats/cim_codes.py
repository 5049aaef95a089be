"""The reading types of IEC 61968-9."""

import re

from voltwatch.formats.collector import PassedOver
from voltwatch.model.errors import InputError, shown

_READING_TYPE = re.compile(r"-?\d{1,6}(?:\.-?\d{1,6}){17}", re.ASCII)
_NO_AGGREGATE, _AVERAGE = 0, 2
_VOLTAGE_KINDS = (54, 158)
_VOLTS = 29
# A phase code is a sum of these bits; whether it includes the neutral makes no difference here.
_PHASE_BITS = {128: "A", 64: "B", 32: "C", 256: "S1", 512: "S2"}
_WHOLE_METER = ("", "ABC", "S1S2")
_NEUTRAL_ALONE = (16, 17)


def decode_reading_type(code: str) -> tuple[str | None, bool, int]:
    """The phase, whether it is an average, and the power of ten. Raises `PassedOver` if it is no voltage."""
    if not _READING_TYPE.fullmatch(code.strip()):
        raise InputError(f"the reading type {shown(code, 60)} is not a code of 18 numbers")
    field = dict(enumerate(map(int, code.strip().split(".")), start=1))
    aggregate, kind, harmonic, phase_code, power, unit = (field[n] for n in (2, 7, 8, 15, 16, 17))
    if kind not in _VOLTAGE_KINDS or unit != _VOLTS or harmonic > 1 or phase_code in _NEUTRAL_ALONE:
        raise PassedOver("not voltage")
    if aggregate not in (_NO_AGGREGATE, _AVERAGE):
        raise PassedOver("maxima, minima or other aggregates")
    if abs(power) > 9:
        raise InputError(f"the reading type {shown(code, 60)} has no usable power of ten")
    phase = "".join(name for bit, name in _PHASE_BITS.items() if phase_code & bit)
    return (None if phase in _WHOLE_METER else phase.replace("AC", "CA")), aggregate == _AVERAGE, power

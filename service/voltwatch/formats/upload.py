"""What reading a file or a message gives."""

from collections import defaultdict
from dataclasses import dataclass, field

from voltwatch.model.readings import Batch, Problem

PROBLEMS_KEPT = 100


@dataclass(frozen=True, slots=True)
class Upload:
    batches: dict[str | None, Batch]
    """By feeder. What the input gives to no feeder is under `None`. No batch is empty."""
    rejected: int
    """How many readings were refused. A row that cannot be split into readings counts as one."""
    problems: tuple[Problem, ...]
    """The first refused rows, in order."""
    warnings: tuple[str, ...]
    understood: dict[str, str]
    """How the input was read, for people: format, layout, columns and so on."""


@dataclass(slots=True)
class Remarks:
    """What the readers note on the way to an `Upload`."""

    rejected: int = 0
    problems: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    understood: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    """Sound values that are not for us, such as estimates or kilowatts, by reason."""

    def refuse(self, row: int, reason: str, count: int = 1) -> None:
        self.rejected += count
        self.problems.setdefault(row, reason)
        if len(self.problems) > 4 * PROBLEMS_KEPT:
            self.problems = dict(sorted(self.problems.items())[:PROBLEMS_KEPT])

    def copy(self) -> "Remarks":
        skipped = defaultdict(int, self.skipped)
        return Remarks(self.rejected, {**self.problems}, [*self.warnings], {**self.understood}, skipped)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def close(self, batches: dict[str | None, Batch]) -> Upload:
        if not (self.problems or self.skipped):
            return Upload(batches, self.rejected, (), tuple(self.warnings), self.understood)
        problems = tuple(Problem(*item) for item in sorted(self.problems.items())[:PROBLEMS_KEPT])
        skipped = (f"values passed over as {reason}: {count:,}" for reason, count in self.skipped.items())
        return Upload(batches, self.rejected, problems, (*self.warnings, *skipped), self.understood)

"""The account of an import: what was read, corrected and left out, and why."""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from slotstream.formats.output import write_csv
from slotstream.formats.reading import quoted

REPORT_FILE = "import-report.csv"

Action = Literal["corrected", "left out"]


class Place(NamedTuple):
    """Where a flight or regulation stands in the user's files."""

    file: Path
    line: int
    id: str = ""


class ImportFinding(NamedTuple):
    action: Action
    reason: str
    place: Place
    detail: str = ""


@dataclass
class ImportReport:
    rows_read: Counter[Path] = field(default_factory=Counter)
    findings: list[ImportFinding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def correct(self, reason: str, place: Place, detail: str = "") -> None:
        self.findings.append(ImportFinding("corrected", reason, place, detail))

    def leave_out(self, reason: str, place: Place, detail: str = "") -> None:
        self.findings.append(ImportFinding("left out", reason, place, detail))

    def count(self, action: Action) -> Counter[str]:
        return Counter(finding.reason for finding in self.findings if finding.action == action)

    def lines(self) -> Iterator[str]:
        """Sum the findings up by reason, each with its first case."""
        yield "Read"
        for path, rows in self.rows_read.items():
            yield f"{rows:>12,}  rows of {path.name}"
        first = {finding.reason: finding.place for finding in reversed(self.findings)}
        for action in ("corrected", "left out"):
            counts = self.count(action)
            yield f"{action.capitalize()}{'' if counts else ': nothing'}"
            for reason, count in counts.most_common():
                place = first[reason]
                name = f"{quoted(place.id)}, " if place.id else ""
                yield f"{count:>12,}  {reason} (first: {name}line {place.line})"
        for note in self.notes:
            yield f"Note: {note}"

    def as_csv(self) -> str:
        text = io.StringIO()
        rows = (
            (action, reason, place.file.name, place.line, place.id, detail)
            for action, reason, place, detail in self.findings
        )
        write_csv(text, ("action", "reason", "file", "line", "id", "detail"), rows)
        return text.getvalue()

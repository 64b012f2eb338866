"""Finds a page's examples, and runs them in order as a reader would.

Words after a block's language say what it is:

    file=PATH   The reader saves it under that name.
    output      What the example before it prints.
    live        It needs a running `slotstream up`.
    manual      It is not run, as it never ends, is slow, or needs the reader's own files.
"""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

FENCE = re.compile(r"^```(.*)\n((?:.*\n)*?)```$", re.MULTILINE)
_END = "--- end of example ---"


@dataclass(frozen=True)
class Block:
    language: str
    marks: tuple[str, ...]
    text: str

    @property
    def file_name(self) -> str | None:
        return next((m.removeprefix("file=") for m in self.marks if m.startswith("file=")), None)

    @property
    def runs(self) -> bool:
        return self.language in ("sh", "python") and not (self.file_name or "manual" in self.marks)


def blocks(page: str) -> list[Block]:
    found = []
    for heading, text in FENCE.findall(page):
        language, *marks = heading.split() or [""]
        found.append(Block(language, tuple(marks), text))
    return found


def run(page: str, folder: Path, environment: Mapping[str, str]) -> list[str]:
    """Return what each example prints. They share one shell, which stops at the first failure."""
    script = []
    for block in blocks(page):
        if block.file_name:
            (folder / block.file_name).parent.mkdir(parents=True, exist_ok=True)
            (folder / block.file_name).write_text(block.text, encoding="utf-8")
        elif block.runs:
            command = block.text if block.language == "sh" else f"python <<'END'\n{block.text}END\n"
            script.append(f"{command}echo '{_END}'\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", "".join(script)],
        cwd=folder,
        env={**os.environ, **environment, "PATH": path, "COLUMNS": "100"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    *printed, unfinished = done.stdout.split(f"{_END}\n")
    if done.returncode:
        raise RuntimeError(f"this example failed:\n{script[len(printed)]}{unfinished}{done.stderr}")
    return printed

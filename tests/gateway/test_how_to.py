"""The how-to's example, run as a user would: in a suite of its own, with the shipped fixture."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/how-to/test-against-the-feed.md"


def run_pytest(folder, source):
    (folder / "test_mine.py").write_text(source)
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--strict-markers",
        "-W",
        "error::DeprecationWarning",
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert "1 passed" in done.stdout, done.stdout + done.stderr


@pytest.mark.kafka
@pytest.mark.postgres
def test_the_example_passes(kafka_installed, tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    run_pytest(tmp_path, example)


def test_a_suite_that_does_not_use_the_fixture_loads_nothing_for_it(tmp_path):
    source = """
import sys

def test_nothing():
    assert "slotstream_services.testing.plugin" in sys.modules
    assert not {"slotstream", "pydantic", "httpx", "sqlalchemy", "numpy"} & sys.modules.keys()
"""
    run_pytest(tmp_path, source)

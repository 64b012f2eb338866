"""The shipped pytest plugin, in a suite of its own."""

import subprocess
import sys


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


def test_a_suite_that_does_not_use_the_fixture_loads_nothing_for_it(tmp_path):
    source = """
import sys

def test_nothing():
    assert "slotstream_services.testing.plugin" in sys.modules
    assert not {"slotstream", "pydantic", "httpx", "sqlalchemy", "numpy"} & sys.modules.keys()
"""
    run_pytest(tmp_path, source)

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

README = (Path(__file__).parents[2] / "README.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


@pytest.mark.postgres
def test_the_examples_run(tmp_path, home):
    (commands,) = (block for block in blocks("sh") if block.startswith("slotstream"))
    (program,) = blocks("python")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = ""
    for command in (["bash", "-ec", commands], [sys.executable, "-c", program]):
        done = subprocess.run(
            command, cwd=tmp_path, env={**os.environ, "PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        printed += done.stdout
    assert "-TITLE SAM" in printed
    assert "regulated" in done.stdout
    reports = {report.parent.name for report in tmp_path.glob("out/*/report.html")}
    assert reports == {"solved", "replayed", "compared"}

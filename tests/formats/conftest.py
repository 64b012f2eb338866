import sys
from types import SimpleNamespace

import pytest

from slotstream_services.cli.app import main


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SLOTSTREAM_ENCODING", raising=False)
    monkeypatch.delenv("SLOTSTREAM_DATE_ORDER", raising=False)


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a command line in this process, and check its exit status."""

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["slotstream", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert (stopped.value.code or 0) == status, out + err
        return SimpleNamespace(out=out, err=err)

    return command

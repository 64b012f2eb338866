from slotstream_services.cli import hints


def test_a_printed_command_works_whether_or_not_the_venv_is_activated(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "slotstream").touch(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["bin/slotstream"])
    monkeypatch.setenv("PATH", str(tmp_path))
    assert hints.command("solve", "my day") == "bin/slotstream solve 'my day'"
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert hints.command("solve", "day") == "slotstream solve day"

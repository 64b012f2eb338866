"""The docs' examples hold the public interface. `docs/examples.py` says how they are marked."""

import csv
import json
import re
import shlex
import signal
from pathlib import Path

import pytest

from docs import examples, generate
from slotstream_services.local import discovery
from slotstream_services.runtime.addresses import free_port
from support.processes import python

ROOT = Path(__file__).parents[2]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
USUAL_ADDRESSES = {"gateway": "http://127.0.0.1:8641", "monitor": "http://127.0.0.1:8640"}


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def check_readme(folder, printed):
    assert "-TITLE SAM" in printed[0]
    assert "regulated" in printed[1]
    reports = {report.parent.name for report in folder.glob("out/*/report.html")}
    assert reports == {"solved", "replayed"}


def check_tutorial(folder, printed):
    page = PAGES["docs/tutorial.md"]
    by_hand = re.findall(r"^\| `(\w+)` \|(.*)\|$", page, re.MULTILINE)
    assert [method for method, _ in by_hand] == ["casa", "fpfs", "cg"]
    for method, cells in by_hand:
        *arrivals, onward = rows(folder / method / "allocations.csv")
        found = [
            *(flight["delay_min"] for flight in arrivals),
            onward["reactionary_delay_min"],
            summary(folder / method)["total_delay_min"],
        ]
        assert list(map(float, found)) == list(map(float, cells.split("|")))
    assert "within 0.00% of the optimum" in printed[0]
    assert "08:32:00Z" in printed[1]
    assert f"```text output\n{printed[1]}```" in page
    assert (folder / "compared/static-primary-delay-by-peak.svg").exists()


def check_import(folder, printed):
    assert len(rows(folder / "day/flights.csv")) == 3
    (regulation,) = rows(folder / "regulated/regulations.csv")
    assert (regulation["traffic_volume"], regulation["rate"]) == ("LEPA/ARR", "2")


def check_replay(folder, printed):
    exported, written = (folder / name / "allocations.csv" for name in ("exported", "results"))
    assert rows(exported) == rows(written) == rows(folder / "through-kafka/allocations.csv")
    assert " SAM " in printed[2]
    assert len(rows(folder / "comparison/comparison.csv")) == 6


def check_feed(folder, printed):
    titles = re.findall(r"-TITLE (\w+) -ARCID (\w+)", printed[2])
    second = [title for title, callsign in titles if callsign == "TST2"]
    assert [title for title, callsign in titles if callsign == "TST1"] == ["SAM", "SLC"]
    assert second[:5] == ["SAM", "SIP", "SRM", "FLS", "SAM"]
    assert "1 passed" in printed[3]
    assert "-TITLE SAM" in printed[4]
    assert summary(folder / "expected")["flights"] == 100


def check_library(folder, printed):
    assert re.search(r"Optimising saves [1-9]", printed[1])
    assert re.findall(r"casa|fpfs(?= )|cg C=\d", printed[1])[-4:] == [
        *("casa", "fpfs", "cg C=0", "cg C=1")
    ]
    delays_min = [float(row["delay_min"]) for row in rows(folder / "results/allocations.csv")]
    assert summary(folder / "results")["primary_delay_min"] == sum(delays_min) > 0
    assert re.search(r"dearest_first +[1-9]", printed[2])
    mine = summary(folder / "mine")
    assert (mine["method"], mine["delayed"] > 0) == ("dearest_first:dearest_first", True)


def check_planning(folder, printed):
    assert summary(folder / "results")["rerouted"] == len(rows(folder / "results/reroutes.csv")) > 0
    assert (folder / "plan/scenario/flights.csv").exists()
    assert {row["status"] for row in rows(folder / "central/plan.csv")} >= {"filed"}


# Every example must exit with 0. These pages also promise results.
CHECKS = {
    "README.md": check_readme,
    "docs/tutorial.md": check_tutorial,
    "docs/how-to/import.md": check_import,
    "docs/how-to/replay-a-day.md": check_replay,
    "docs/how-to/test-against-the-feed.md": check_feed,
    "docs/reference/library.md": check_library,
    "docs/methods/planning.md": check_planning,
}


def pages_with_examples(live):
    marks = {
        name: [block.marks for block in examples.blocks(page) if block.runs]
        for name, page in PAGES.items()
    }
    return [name for name, of in marks.items() if of and any("live" in m for m in of) == live]


def follow(name, page, folder, environment):
    printed = examples.run(page, folder, environment)
    if name in CHECKS:
        CHECKS[name](folder, printed)


def test_every_check_has_its_page():
    assert set(CHECKS) <= {*pages_with_examples(live=False), *pages_with_examples(live=True)}


@pytest.mark.postgres
@pytest.mark.parametrize("name", pages_with_examples(live=False))
def test_the_examples_run(name, tmp_path):
    follow(name, PAGES[name], tmp_path, {})


@pytest.fixture(scope="module")
def up(kafka_installed, tmp_path_factory):
    """The addresses of a `slotstream up` in a home of its own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLOTSTREAM_HOME", str(tmp_path_factory.mktemp("home")))
        ports = ("--monitor-port", str(free_port()), "--gateway-port", str(free_port()))
        with python("-m", "slotstream_services", "up", *ports) as process:
            assert process.stdout.readline() == "Slotstream is up.\n"
            yield discovery.running_services()
            process.send_signal(signal.SIGINT)
            process.wait()


@pytest.mark.kafka
@pytest.mark.postgres
@pytest.mark.parametrize("name", pages_with_examples(live=True))
def test_the_live_examples_run(name, up, tmp_path):
    page = PAGES[name]
    for service, address in USUAL_ADDRESSES.items():
        page = page.replace(address, up[service])
    follow(name, page, tmp_path, {"no_proxy": "127.0.0.1"})


def manual_lines(start):
    for page in PAGES.values():
        for block in examples.blocks(page):
            if "manual" in block.marks:
                lines = block.text.replace("\\\n", " ").splitlines()
                yield from (shlex.split(x, comments=True) for x in lines if x.startswith(start))


def test_the_commands_that_are_not_run_exist_with_their_options():
    commands, lines = dict(generate.commands()), list(manual_lines("slotstream "))
    assert len(lines) > 10
    for words in lines:
        command = commands.get(" ".join(words[:3])) or commands[" ".join(words[:2])]
        flags = {flag for each in command.params for flag in each.opts + each.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= flags, words


def test_the_benchmarks_that_the_pages_name_exist():
    names = set(re.findall(r"python -m benchmarks\.(\w+)", "".join(PAGES.values())))
    assert len(names) > 10
    assert names <= {path.stem for path in (ROOT / "benchmarks").iterdir()}

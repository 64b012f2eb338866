"""Finds Java, and fetches Apache Kafka into the user's cache with Maven."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from slotstream.errors import SlotstreamError
from slotstream_services.local import folders
from slotstream_services.local.process import Process, run_to_end
from slotstream_services.local.server import locked

MIN_JAVA = 17
_POM = Path(__file__).with_name("kafka_pom.xml")
_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


class MissingToolError(SlotstreamError):
    def __init__(self, problem: str) -> None:
        super().__init__(
            f"{problem}. The local Kafka needs Java {MIN_JAVA} or later, and Maven to fetch it:\n"
            "  Debian, Ubuntu: sudo apt install default-jre-headless maven\n"
            "  Fedora:         sudo dnf install java-latest-openjdk-headless maven\n"
            "  macOS:          brew install --cask temurin && brew install maven\n"
            "Or set SLOTSTREAM_KAFKA to a broker of your own."
        )


def find_java() -> tuple[str, int]:
    """The first recent enough Java in JAVA_HOME or on the PATH, and its major version."""
    java_home = os.environ.get("JAVA_HOME")
    candidates = [java_home and shutil.which("java", path=Path(java_home, "bin"))]
    problem = "Java was not found"
    for java in filter(None, [*candidates, shutil.which("java")]):
        told = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
        if match := re.search(r'version "(?:1\.)?(\d+)', told.stderr + told.stdout):
            if int(match[1]) >= MIN_JAVA:
                return java, int(match[1])
            problem = f"{java} is Java {match[1]}"
    raise MissingToolError(problem)


def find_maven() -> str:
    if maven := shutil.which("mvn"):
        return maven
    raise MissingToolError("Maven was not found")


def kafka_cache() -> Path:
    """Named after the list of artifacts, so that another release fetches its own."""
    return folders.cache() / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}" / "libs"


def fetch_kafka() -> Path:
    """The folder of Kafka's jars, which appears only once it is complete."""
    libraries = kafka_cache()
    if libraries.exists():
        return libraries
    maven, folder = find_maven(), libraries.parent
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "fetch.lock").open("a") as lock, locked(lock):
        if not libraries.exists():
            print(f"Fetching Apache Kafka with Maven, once, into {folder}", file=sys.stderr)
            draft, log = folder / "libs.new", folder / "maven.log"
            shutil.rmtree(draft, ignore_errors=True)
            log.unlink(missing_ok=True)
            shutil.copyfile(_POM, folder / "pom.xml")
            options = ["-q", "-B", "-DincludeScope=runtime", f"-DoutputDirectory={draft.name}"]
            process = Process([maven, *options, _COPY_GOAL], log=log, cwd=folder)
            run_to_end(process, log, "Maven could not fetch Kafka; check its network settings")
            draft.rename(libraries)
    return libraries

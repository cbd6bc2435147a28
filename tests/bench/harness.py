"""What the benchmarks share. Each other module here has a `figures(bench)` that yields its rows."""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Argument = str | int | float | Path


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float
    stdout: str


@dataclass(frozen=True)
class Run(Finished):
    out: Path
    summary: dict[str, Any]


@dataclass
class Bench:
    binary: Path
    data: Path
    scratch: Path
    runs: int = 0

    @property
    def peers(self) -> Path:
        return self.data.parent / "peers"

    def folder(self) -> Path:
        """A new, empty scratch folder."""
        self.runs += 1
        folder = self.scratch / str(self.runs)
        folder.mkdir()
        return folder

    def time(self, *command: Argument) -> Finished:
        """Runs any command, measuring its wall time and peak memory."""
        folder = self.folder()
        # A child inherits its parent's peak memory, so a small parent has to do the measuring.
        timed = ["/usr/bin/time", "--format=%M", f"--output={folder / 'kilobytes'}"]
        began = time.perf_counter()
        done = subprocess.run([*timed, *map(str, command)], capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
        if done.returncode != 0:
            raise RuntimeError(f"{command} failed:{os.linesep}{done.stderr}")
        return Finished(seconds, int((folder / "kilobytes").read_text()) / 1024, done.stdout)

    def run(self, *arguments: Argument) -> Run:
        """`scanloom run` into a new folder."""
        out = self.folder()
        done = self.time(self.binary, "run", *arguments, "--out", out)
        summary = json.loads((out / "summary.json").read_text())
        return Run(done.seconds, done.megabytes, done.stdout, out, summary)

    def eval(self, *arguments: Argument) -> dict[str, float]:
        """`scanloom eval`."""
        scores: dict[str, float] = json.loads(self.time(self.binary, "eval", *arguments).stdout)
        return scores


def usage(process: int) -> tuple[float, float]:
    """CPU seconds and resident megabytes."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20

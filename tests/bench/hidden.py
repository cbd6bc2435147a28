"""The figures of docs/hidden-obstacles.md."""

import json
from collections.abc import Iterator
from statistics import mean
from typing import Any

from harness import Bench, Figure, Run

SEEDS = range(1, 61)
VARIANTS = {
    "bundled": [],
    "not deferred, no false detections": ["associate.sightings=1", "game.sensor.false_detections=0"],
    "unseen p predicted": ["associate.unseen_p=predicted"],
    "the paper's unseen p": ["associate.unseen_p=paper"],
    "no negative evidence": ["associate.negative_evidence=false"],
}
FILTER_STAGES = {"predict", "associate", "map"}


def play(bench: Bench, seed: int, *settings: str) -> Run:
    sets = [word for setting in settings for word in ("--set", setting)]
    return bench.run("hidden-obstacles", "--seed", seed, "--threads", 1, *sets)


def pooled(name: str, tallies: list[dict[str, Any]]) -> Iterator[Figure]:
    tallies = [tally for tally in tallies if tally["count"]]
    count = sum(tally["count"] for tally in tallies)
    yield Figure(f"{name}: associations", count)
    for kind in ("stated_error", "observed_error"):
        yield Figure(f"{name}: {kind}", sum(tally[kind] * tally["count"] for tally in tallies) / count)


def step_time(run: Run) -> float:
    stages = run.summary["stages"]
    return sum(float(stage["mean_us"]) for stage in stages if stage["name"] in FILTER_STAGES) / 1000


def figures(bench: Bench) -> Iterator[Figure]:
    for name, settings in VARIANTS.items():
        runs = [play(bench, seed, *settings) for seed in SEEDS]
        scores = [json.loads((run.out / "score.json").read_text()) for run in runs]
        yield from pooled(f"{name}, all", [score["all"] for score in scores])
        yield from pooled(f"{name}, new or returned", [score["new_or_returned"] for score in scores])
        yield Figure(f"{name}: Brier score x 1000", 1000 * mean(score["brier"] for score in scores))
    yield Figure("a step for eight obstacles", step_time(play(bench, 1, "game.trips=20")), "ms")

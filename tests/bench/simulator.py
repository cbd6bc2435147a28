"""The simulator's time for one tick."""

from collections.abc import Iterator

from harness import Bench, Figure

SCENES = {
    "car-park": "361 beams, 64 cars",
    "motorway": "161 beams, two radars, 10 km of scenery",
    "swarm": "500 objects in clutter",
}


def figures(bench: Bench) -> Iterator[Figure]:
    for scene, content in SCENES.items():
        run = bench.run("simulate", "--set", f"scene=scenes/{scene}.yaml", "--threads", 1)
        stage = next(stage for stage in run.summary["stages"] if stage["name"] == "laser")
        yield Figure(f"A tick of `{scene}`: {content}", stage["mean_us"], "µs")

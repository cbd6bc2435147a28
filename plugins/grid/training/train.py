"""Fits `follow.model`, which tells movers from clutter, and scores each drive with a fit that leaves it out.

    python plugins/grid/training/train.py target/release/scanloom DATA

It needs numpy. The examples are the blobs that Scanloom follows with its present model.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
Table = npt.NDArray[Any]

# In the order of `PerCue`.
CUES = [
    *("departure", "occupied", "isolation", "straight", "radial", "with_view", "glint", "sliding"),
    *("parallax", "slow", "growth", "wide", "thin", "leg", "sparse", "flicker", "clutter"),
]
RIDGE = 1.0
# Set by hand. Furniture creeps with the errors of the pose, but nearly all the clutter here is fast.
FIXED = {"slow": -2.0}
# What parts/room-scale.yaml adds to the bias.
ROOM_BIAS = -0.5
# A mover must be recognised in its first seconds; then its record carries it. Clutter always weighs 1.
YOUNG = 1.5
YOUNG_WEIGHT = 1.0
OLD_WEIGHT = 0.3
# The other two rivals decide about blobs that have moved by fewer standard deviations.
MIN_DISPLACEMENT = 1.3
# A blob is a mover if this fraction of its labelled sightings are on one, and clutter if none is.
MOVER_FRACTION = 0.6
# Beyond these metres from a mover, a blob may be a piece of it or the hedge beside it.
MOVER_RADIUS = 1.0
# Unlabelled recordings hold a few walkers, who are left out: blobs that stay so small for so long a way.
WALKER_EXTENT = 0.8
WALKER_WAY = 1.5

PIPELINE = """version: 1
stages:
  all: { include: BASE.yaml }
  picture: { enabled: false }
  grid-files: { enabled: false }
  examples:
    use: script
    with:
      code: |
        for pose in query("VehiclePose") {
            for blob in query("FollowedBlob") {
                let e = blob.motion_evidence;
                if blob.sweeps_since > 0 || min(e.displacement, e.displacement_in_view) < LEAST { continue; }
                write_row("examples.csv", #{
                    time: pose.stamp, born: blob.first_stamp, origin: blob.first_position.x,
                    x: blob.outline.pose.x, y: blob.outline.pose.y, extent: blob.extent,
                    exposure: e.exposure, CUES
                });
            }
        }
"""


@dataclass(frozen=True)
class Recording:
    pipeline: str
    arguments: list[str]
    # Evens out how many examples the recordings give.
    weight: float
    # Relative to the run's output, unless absolute; none where nearly nothing moves.
    truth: Path | None = None
    radius: float = 3.0
    range: float = 30.0
    bearing: float = 180.0


@dataclass(frozen=True)
class Examples:
    inputs: Array
    # 1 for a mover, and -1 for clutter.
    labels: Array
    weights: Array


def drives(data: Path) -> dict[str, Recording]:
    def drive(folder: Path) -> Recording:
        bearing = 38 if folder.name.startswith("kitti") else 180 if folder.name.endswith("360") else 90
        log, truth = folder / "drive.clf.bz2", folder / "moving.truth.csv"
        return Recording("outdoor", [str(log)], 1.0, truth, bearing=bearing)

    return {folder.name: drive(folder) for folder in sorted((data / "drives").iterdir())}


def rooms(data: Path) -> dict[str, Recording]:
    corridor = data / "people/corridor"
    log, truth = corridor / "scans.clf.bz2", corridor / "moving.truth.csv"
    recordings = {"corridor": Recording("indoor", [str(log)], 3.0, truth, 0.75, 30, 46)}
    for log in sorted((data / "model-cars").glob("*.bz2")):
        truth = log.with_name(log.name.replace(".clf.bz2", ".truth.csv"))
        recordings[f"model-cars/{log.name}"] = Recording("indoor", [str(log)], 1.0, truth, 0.4, 3)
    return recordings


def unscored(data: Path) -> dict[str, Recording]:
    truth = Path("moving.truth.csv")
    return {
        "acfr": Recording("outdoor", [str(data / "acfr/scans.clf.bz2")], 2.0),
        "ual-car": Recording("outdoor", [str(data / "slam/ual-car.clf.bz2")], 0.3),
        "town": Recording("outdoor", ["--set", "scene=scenes/town.yaml"], 0.1, truth),
        "country-road": Recording("outdoor", ["--set", "scene=scenes/country-road.yaml"], 0.1, truth),
        "office": Recording("indoor", ["--set", "scene=scenes/office.yaml"], 0.4, truth, 0.6, 10),
    }


def scanloom(binary: Path, *arguments: str | Path | float) -> str:
    return subprocess.run([binary, *map(str, arguments)], capture_output=True, text=True, check=True).stdout


def read(path: Path) -> Table:
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))


def matches(rows: Table, out: Path, recording: Recording) -> tuple[Array, Array]:
    """For each sighting, whether it is on a labelled mover, and whether that is sure."""
    if recording.truth is None:
        return np.zeros(len(rows)), np.ones(len(rows))
    truth, poses = read(out / recording.truth), np.loadtxt(out / "trajectory.tum")
    pose = poses[np.searchsorted(poses[:, 0], rows["time"] - 1e-3)]
    heading = np.exp(2j * np.arctan2(pose[:, 6], pose[:, 7]))
    places = (rows["x"] - pose[:, 1] + 1j * (rows["y"] - pose[:, 2])) / heading
    movers = truth["x"] + 1j * truth["y"]
    pairs = zip(rows["time"], places, strict=True)
    distances = np.array(
        [abs(movers[abs(truth["time"] - time) < 2e-3] - place).min(initial=np.inf) for time, place in pairs]
    )
    on_mover = distances < min(recording.radius, MOVER_RADIUS)
    in_view = (abs(places) <= recording.range) & (abs(np.angle(places, deg=True)) <= recording.bearing)
    return on_mover.astype(float), (on_mover | in_view & (distances > recording.radius)).astype(float)


def gather(binary: Path, recording: Recording, out: Path) -> Examples:
    cues = ", ".join(f"{name}: e.cues[{index}]" for index, name in enumerate(CUES))
    text = PIPELINE.replace("BASE", recording.pipeline).replace("LEAST", str(MIN_DISPLACEMENT))
    pipeline = out.with_suffix(".yaml")
    pipeline.write_text(text.replace("CUES", cues))
    scanloom(binary, "run", pipeline, *recording.arguments, "--out", out, "--no-report")
    rows = read(out / "examples.csv")
    on_mover, labelled = matches(rows, out, recording)
    blobs = np.unique(np.column_stack([rows["born"], rows["origin"]]), axis=0, return_inverse=True)[1].ravel()
    labels = np.zeros(len(rows))
    for blob in range(blobs.max() + 1):
        own = blobs == blob
        way = np.hypot(np.ptp(rows["x"][own]), np.ptp(rows["y"][own]))
        may_walk = way > WALKER_WAY and rows["extent"][own].max() < WALKER_EXTENT and own.sum() >= 25
        if on_mover[own].sum() >= max(MOVER_FRACTION * labelled[own].sum(), 2):
            labels[own] = on_mover[own]
        elif not on_mover[own].any() and not may_walk:
            labels[own] = -labelled[own]
    inputs = np.column_stack([*(rows[name] for name in CUES), np.log(rows["exposure"]), np.ones(len(rows))])
    urgency = np.where(rows["time"] - rows["born"] < YOUNG, YOUNG_WEIGHT, OLD_WEIGHT)
    return Examples(inputs, labels, recording.weight * abs(labels) * np.where(labels > 0, urgency, 1))


def fit(examples: list[Examples]) -> dict[str, Any]:
    """Ridge logistic regression, by Newton's method."""
    inputs = np.vstack([some.inputs for some in examples])
    labels = np.concatenate([some.labels for some in examples])
    weights = np.concatenate([some.weights for some in examples])
    model = np.array([FIXED.get(name, 0.0) for name in CUES] + [0.0, 0.0])
    free = model == 0
    for _ in range(20):
        error = 1 / (1 + np.exp(np.clip(labels * (inputs @ model), -30, 30)))
        hessian = (inputs.T * (weights * error * (1 - error))) @ inputs + RIDGE * np.eye(len(model))
        gradient = inputs.T @ (weights * error * labels) - RIDGE * model
        model[free] += np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
    *cues, exposure, bias = model.round(1).tolist()
    return {"bias": bias, "exposure": exposure, "weights": dict(zip(CUES, cues, strict=True))}


def score(binary: Path, recording: Recording, model: dict[str, Any], out: Path) -> str:
    if recording.pipeline == "indoor":
        model = model | {"bias": model["bias"] + ROOM_BIAS}
    setting = f"follow.model={json.dumps(model)}"
    scanloom(
        binary, "run", recording.pipeline, *recording.arguments, "--set", setting, "--out", out, "--no-report"
    )
    files = out / "tracks.csv", out / "trajectory.tum", str(recording.truth)
    limits = "--radius", recording.radius, "--range", recording.range, "--bearing", recording.bearing
    return json.dumps(json.loads(scanloom(binary, "eval", "tracks", *files, *limits)))


def source(name: str) -> str:
    """Recordings of one source are left out together."""
    return name.removesuffix("-360").partition("/")[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    binary, data = arguments.binary.resolve(), arguments.data.resolve()
    scored = drives(data) | rooms(data)
    with tempfile.TemporaryDirectory() as scratch:
        recordings = enumerate((scored | unscored(data)).items())
        examples = {name: gather(binary, one, Path(scratch, str(index))) for index, (name, one) in recordings}
        print("all:", json.dumps(fit(list(examples.values()))), flush=True)
        for name, recording in scored.items():
            model = fit([some for other, some in examples.items() if source(other) != source(name)])
            print(f"{name}, left out:", score(binary, recording, model, Path(scratch, "out")), flush=True)


if __name__ == "__main__":
    main()

"""Trains the car classifier on simulated drives alone.

    python plugins/cars/training/train.py target/release/scanloom plugins/cars/src/classifier/model.json

It needs numpy, and takes about 15 minutes. The examples are the boxes that Scanloom fits in the drives.
"""

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import network
import numpy as np
from drives import TURNING_TIME, write_drive
from network import Layers, Matrix
from shapes import Array

MODEL_VERSION = 1
HIDDEN = [32, 12]
# Networks from different seeds agree on simulated cars and differ on real ones, so several are averaged.
ENSEMBLE = 3
# A box is a car if it is this near to one, in metres and radians.
MAX_DISTANCE = 0.85
MAX_TURN = np.radians(10)
# A car that waits looks like a parked one until its place is seen empty, and so teaches nothing.
WAITING_RADIUS = 2.0
# Most boxes are plainly no cars. This fraction of them is kept, and weighs as much as all did.
KEPT_NEGATIVES = 0.3
# Every so many drives, one is held out to calibrate the probabilities.
HELD_OUT = 8
FIRST_ROUND = 10
# The coefficients that give the context no say.
SHAPE_ALONE = [1.0, 0.0, 0.0, 0.0, 0.0]
# The network knows its own simulation so well that the fit gives the single-scan detector almost no say.
# On any other data a second opinion is worth more, and the network errs more. These two are set by hand.
DETECTION_WEIGHT = 0.9
CAUTION = 1.0

PIPELINE = """version: 1
vars: { model: "" }
stages:
  laser: { open: "${input}" }
  pose: { use: dead-reckoning }
  detection: { include: parts/car-detection.yaml }
  survey: { use: survey-cars, with: &settings { model: "${model}", write_examples: true } }
  single: { use: classify-cars, with: *settings, when: tick % 12 == 5 }
  path: { use: trajectory-file }
"""


@dataclass
class Examples:
    features: Matrix
    context: Matrix
    labels: Matrix
    weights: Matrix


def read_records(path: Path) -> Matrix:
    """Rows of the time, x, y, yaw, three numbers of context and the features."""
    values = np.fromfile(path, "<f4")
    path.unlink()
    return values.reshape(-1, int(values[0]) + 1)[:, 1:]


def into_odom_frame(records: Matrix, trajectory: Path) -> Matrix:
    poses = np.loadtxt(trajectory)
    poses = poses[np.abs(poses[None, :, 0] - records[:, :1]).argmin(axis=1)]
    yaws = 2 * np.arctan2(poses[:, 6], poses[:, 7])
    places = (records[:, 1] + 1j * records[:, 2]) * np.exp(1j * yaws)
    moved = [places.real + poses[:, 1], places.imag + poses[:, 2], records[:, 3] + yaws]
    return np.column_stack([records[:, 0], *moved, records[:, 4:]])


def labelled(records: Matrix, cars: Array, counts_traffic: bool, seed: int) -> Examples:
    time = records[:, :1]
    x, y, yaw, speed, start, stop = cars.T
    places = x + 1j * y + speed * np.exp(1j * yaw) * (np.clip(time, start, stop) - start)
    distances = np.abs(records[:, 1:2] + 1j * records[:, 2:3] - places)
    is_on_car = (distances < MAX_DISTANCE) & (np.abs(np.sin(records[:, 3:4] - yaw)) < np.sin(MAX_TURN))
    labels = (is_on_car & (counts_traffic | (speed == 0))).any(axis=1)

    weights = np.where(labels, 1.0, 1 / KEPT_NEGATIVES)
    is_kept = np.random.default_rng(seed).random(len(labels)) < 1 / weights
    if not counts_traffic:
        has_arrived = (speed != 0) & (time > stop) & (distances < WAITING_RADIUS)
        is_at_start = np.abs(records[:, 1:2] + 1j * records[:, 2:3] - (x + 1j * y)) < WAITING_RADIUS
        has_waited = (speed != 0) & (start > TURNING_TIME) & is_at_start
        is_kept &= ~(has_arrived | has_waited).any(axis=1)
    parts = (records[:, 7:], records[:, 4:7], labels, weights)
    return Examples(*(part[is_kept].astype(np.float32) for part in parts))


def collect(seeds: list[int], folder: Path, command: list[str], with_single_scans: bool) -> Examples:
    found, out = [], folder / "out"
    for seed in seeds:
        log, truth = folder / f"{seed}.clf", folder / f"{seed}.npy"
        if not truth.exists():
            np.save(truth, write_drive(seed, log))
        subprocess.run([*command, log], check=True, capture_output=True)
        found.append(labelled(read_records(out / "survey_examples.bin"), np.load(truth), False, seed))
        if with_single_scans and (single := out / "scan_examples.bin").exists():
            records = into_odom_frame(read_records(single), out / "trajectory.tum")
            found.append(labelled(records, np.load(truth), True, seed))
    return Examples(**{name: np.concatenate([vars(part)[name] for part in found]) for name in vars(found[0])})


def write_model(path: Path, layers: Layers, context: list[float]) -> None:
    def numbers(values: Matrix) -> str:
        return "[" + ",".join(f"{value:.3g}" for value in values) + "]"

    def layer(weights: Matrix, biases: Matrix) -> str:
        rows = ",\n".join(map(numbers, weights))
        return f'{{"biases": {numbers(biases)}, "weights": [\n{rows}\n]}}'

    coefficients = json.dumps(
        dict(zip(("shape", "beside", "in_line", "detections", "bias"), context, strict=True))
    )
    all_layers = ", ".join(layer(*each) for each in layers)
    path.write_text(f'{{"version": {MODEL_VERSION}, "context": {coefficients}, "layers": [{all_layers}]}}\n')


def report(held_out: Examples, chances: Matrix) -> None:
    print("probability   boxes   of which cars")
    for low in np.arange(0, 1, 0.2):
        weights = held_out.weights * ((chances >= low) & (chances <= low + 0.2))
        boxes = weights.sum()
        print(f"{low:.1f} to {low + 0.2:.1f} {boxes:8.0f}   {weights @ held_out.labels / boxes:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scanloom")
    parser.add_argument("model", type=Path, help="the file to write")
    parser.add_argument("--drives", type=int, default=1000)
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the drives for the next time")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.cache or Path(temporary)
        (folder / "pipeline.yaml").write_text(PIPELINE)
        command = [arguments.scanloom, "run", str(folder / "pipeline.yaml"), "--no-report"]
        command += ["--out", str(folder / "out"), "--set", f"model={arguments.model.resolve()}"]
        seeds = range(arguments.drives)
        training = [seed for seed in seeds if seed % HELD_OUT]

        # The cars that are found lead to further boxes, so a first, rough network gathers the examples.
        layers: Layers = []
        for drives in (training[::FIRST_ROUND], training):
            write_model(arguments.model, layers, SHAPE_ALONE)
            found = collect(drives, folder, command, True)
            data = (found.features, found.labels, found.weights)
            members = [network.train(*data, HIDDEN, arguments.epochs, seed) for seed in range(ENSEMBLE)]
            layers = network.averaged(members)
        write_model(arguments.model, layers, SHAPE_ALONE)
        held_out = collect(list(seeds[::HELD_OUT]), folder, command, False)
    shape = network.log_odds(layers, held_out.features)
    inputs = np.column_stack([shape, held_out.context, np.ones_like(shape)])
    context = network.logistic_regression(inputs, held_out.labels, held_out.weights)
    report(held_out, network.sigmoid(inputs @ context))
    own, beside, in_line, _, bias = map(float, context)
    coefficients = [own, beside, in_line, DETECTION_WEIGHT, bias - CAUTION]
    write_model(arguments.model, layers, [round(value, 3) for value in coefficients])


if __name__ == "__main__":
    main()

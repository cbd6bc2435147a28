"""A multilayer perceptron, fitted to weighted labels by Adam."""

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float32]
Layers = list[tuple[Matrix, Matrix]]

BATCH = 512
LEARNING_RATE = 0.004
WEIGHT_DECAY = 0.02
# Noise on the inputs, in standard deviations, keeps the network from leaning on the simulation's fine detail.
INPUT_NOISE = 0.25
# Nor may it lean on any one feature: each is replaced by its mean this often.
INPUT_DROPOUT = 0.1


def activations(layers: Layers, inputs: Matrix) -> list[Matrix]:
    values = [inputs]
    for index, (weights, biases) in enumerate(layers):
        sums = values[-1] @ weights + biases
        values.append(sums if index == len(layers) - 1 else np.maximum(sums, 0))
    return values


def log_odds(layers: Layers, inputs: Matrix) -> Matrix:
    return activations(layers, inputs)[-1][:, 0]


def sigmoid(values: Matrix) -> Matrix:
    return np.asarray(0.5 + 0.5 * np.tanh(values / 2))


def gradients(layers: Layers, inputs: Matrix, labels: Matrix, weights: Matrix) -> list[Matrix]:
    """Of the weighted cross-entropy, for each layer's weights and biases in turn."""
    values = activations(layers, inputs)
    error = ((sigmoid(values[-1][:, 0]) - labels) * weights)[:, None] / np.float32(len(labels))
    found: list[Matrix] = []
    for index in reversed(range(len(layers))):
        found = [np.asarray(values[index].T @ error, np.float32), error.sum(axis=0), *found]
        if index > 0:
            error = (error @ layers[index][0].T) * (values[index] > 0)
    return found


def train(
    inputs: Matrix, labels: Matrix, weights: Matrix, hidden: list[int], epochs: int, seed: int
) -> Layers:
    random = np.random.default_rng(seed)
    mean, deviation = inputs.mean(axis=0), inputs.std(axis=0) + 1e-3
    standard = (inputs - mean) / deviation
    sizes = [inputs.shape[1], *hidden, 1]
    layers: Layers = [
        (random.normal(0, rows**-0.5, (rows, columns)).astype(np.float32), np.zeros(columns, np.float32))
        for rows, columns in zip(sizes, sizes[1:], strict=False)
    ]
    parameters = [part for layer in layers for part in layer]
    momenta, variances = ([np.zeros_like(part) for part in parameters] for _ in range(2))
    noise = random.normal(0, INPUT_NOISE, (32 * BATCH, inputs.shape[1])).astype(np.float32)
    kept = ((random.random(noise.shape) > INPUT_DROPOUT) / (1 - INPUT_DROPOUT)).astype(np.float32)

    steps = epochs * len(inputs) // BATCH
    for step in range(steps):
        rows = random.integers(len(inputs), size=BATCH)
        first = random.integers(len(noise) - BATCH)
        noisy = (standard[rows] + noise[first : first + BATCH]) * kept[first : first + BATCH]
        rate = LEARNING_RATE * min((step + 1) / 300, 1) * (1 - step / steps)
        found = gradients(layers, noisy, labels[rows], weights[rows])
        for part, gradient, momentum, variance in zip(parameters, found, momenta, variances, strict=True):
            momentum += 0.1 * (gradient - momentum)
            variance += 0.005 * (gradient**2 - variance)
            part -= rate * (momentum / (np.sqrt(variance) + 1e-8) + WEIGHT_DECAY * part)

    # Fold the standardisation into the first layer.
    matrix, biases = layers[0]
    return [(matrix / deviation[:, None], biases - (mean / deviation) @ matrix), *layers[1:]]


def averaged(members: list[Layers]) -> Layers:
    """One wider network whose output is the mean of the members'."""
    first, *middle, last = zip(*members, strict=True)
    layers = [(np.hstack([weights for weights, _ in first]), np.concatenate([biases for _, biases in first]))]
    for layer in middle:
        blocks = [
            [weights * (column == row) for column in range(len(layer))]
            for row, (weights, _) in enumerate(layer)
        ]
        layers.append((np.block(blocks) + 0.0, np.concatenate([biases for _, biases in layer])))
    mean_bias = np.mean([biases for _, biases in last], axis=0)
    return [*layers, (np.vstack([weights for weights, _ in last]) / len(last), mean_bias)]


def logistic_regression(inputs: Matrix, labels: Matrix, weights: Matrix) -> Matrix:
    """The coefficients, by Newton's method."""
    coefficients = np.zeros(inputs.shape[1], np.float32)
    for _ in range(25):
        chances = sigmoid(inputs @ coefficients)
        hessian = (inputs.T * (weights * chances * (1 - chances))) @ inputs + np.eye(inputs.shape[1])
        coefficients -= np.linalg.solve(hessian, inputs.T @ (weights * (chances - labels))).astype(np.float32)
    return coefficients

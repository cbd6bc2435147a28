// From segments to parked cars, landmarks and bays.

import { corners, polar, transform, uncertainty } from "./geometry.js";
import { COLOURS, layerOf } from "./palette.js";
import { toMap } from "./vehicle.js";

/** The least pixels to a metre at which every small thing has room for a label. */
const LABEL_SCALE = 22;
const MIN_SHOWN_PROBABILITY = 0.2;

/** @type {Record<string, string>} */
const BAY_COLOURS = { free: COLOURS.accepted, taken: "#b4657a", unseen: COLOURS.quiet };

export const SEGMENT_LAYER = layerOf(
  "Segment",
  { name: "Segments", colour: COLOURS.segment, swatch: "line" },
  (pen, { start, end }, world, entity) =>
    pen.line([start, end].map(toMap(world, entity)), { colour: COLOURS.segment, width: 2 }),
);

export const REJECTED_LAYER = layerOf(
  "Hypothesis",
  {
    name: "Rejected cars",
    colour: COLOURS.rejected,
    swatch: "dashed",
    hint: "Zoom in to read the reasons",
    only: ({ verdict }) => verdict === "rejected",
  },
  (pen, { outline, reason }, world, entity) => {
    const box = corners(outline).map(toMap(world, entity));
    pen.polygon(box, { colour: COLOURS.rejected, width: 1, alpha: 0.55, dashed: true });
    if (pen.camera.scale >= LABEL_SCALE) pen.label(box, reason, COLOURS.rejected);
  },
);

export const ACCEPTED_LAYER = layerOf(
  "Hypothesis",
  {
    name: "Accepted cars",
    colour: COLOURS.accepted,
    swatch: "box",
    only: ({ verdict }) => verdict === "accepted",
  },
  (pen, hypothesis, world, entity) => {
    const box = corners(hypothesis.outline).map(toMap(world, entity));
    pen.polygon(box, { colour: COLOURS.accepted, width: 2, fill: 0.14 });
    if (pen.camera.scale >= LABEL_SCALE) pen.label(box, hypothesis.class, COLOURS.accepted);
  },
);

export const PARTICLE_LAYER = layerOf(
  "Particle",
  { name: "Particles", colour: COLOURS.particle, swatch: "dots" },
  (pen, { pose }) => {
    pen.line([pose, transform(pose)(polar(16 / pen.camera.scale, 0))], {
      colour: COLOURS.particle,
      width: 1,
      alpha: 0.3,
    });
    pen.dots([pose], { colour: COLOURS.particle });
  },
);

export const LANDMARK_LAYER = layerOf(
  "Landmark",
  {
    name: "Landmarks",
    colour: COLOURS.landmark,
    swatch: "box",
    hint: "With 95% ellipses; amber where the particles disagree",
  },
  (pen, { outline, covariance, disputed }) => {
    const colour = disputed ? COLOURS.disputed : COLOURS.landmark;
    if (outline.length > 0) pen.polygon(corners(outline), { colour, width: 2, fill: 0.2 });
    pen.polygon(uncertainty(outline.pose, covariance), { colour, width: 1, fill: 0.25, alpha: 0.7 });
    pen.dots([outline.pose], { colour, width: outline.length > 0 ? 2 : 5 });
  },
);

export const PROBABLE_CAR_LAYER = layerOf(
  "ParkedCar",
  {
    name: "Car probabilities",
    colour: COLOURS.quiet,
    swatch: "dashed",
    hint: "Also of places that are too unlikely for the map. Zoom in to read them",
    only: ({ probability }) => probability >= MIN_SHOWN_PROBABILITY,
  },
  (pen, { outline, probability }) => {
    pen.polygon(corners(outline), { colour: COLOURS.quiet, width: 1, alpha: probability });
    if (pen.camera.scale < LABEL_SCALE / 2) return;
    pen.label([outline.pose], `${Math.round(100 * probability)}%`, COLOURS.landmark);
  },
);

export const BAY_LAYER = layerOf(
  "Bay",
  {
    name: "Bays",
    colour: COLOURS.accepted,
    swatch: "fill",
    hint: "Green is free, red is taken, grey is unseen",
  },
  (pen, { id, outline, status }) => {
    const colour = BAY_COLOURS[status];
    pen.polygon(corners(outline), { colour, width: 1, alpha: 0.8, fill: status === "free" ? 0.28 : 0.06 });
    if (status === "free" && pen.camera.scale >= LABEL_SCALE) pen.label([outline.pose], id, colour);
  },
);

// Detections, tracks, the risk of meeting them, and the truth about them.

import { digest } from "../../../../engine/viewer/web/world.js";
import { correction } from "./frames.js";
import { corners, oval, transform, uncertainty } from "./geometry.js";
import { COLOURS, colourOf, layerOf } from "./palette.js";
import { toMap, truePath } from "./vehicle.js";

/**
 * @import { Point } from "../../../../engine/viewer/web/camera.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @import { Offer } from "./palette.js"
 */

/** How long a trail is while the replay plays, in seconds. */
const TRAIL_TIME = 6;
/** Slower than this, in metres per second, a track's heading is noise. */
const MIN_HEADING_SPEED = 0.3;

const tracksIn = digest((world) =>
  world.finished("Track").flatMap(
    ({
      parts: {
        Track: { id, position, confirmed },
      },
    }) => (confirmed ? { id, position } : []),
  ),
);

/**
 * Where each track has been: lately, or at the end of the run ever.
 * @param {World} world
 */
export function trailsOf(world) {
  const { history, replay, isEnding } = world;
  /** @type {Map<number, Point[]>} */
  const trails = new Map();
  const since = isEnding ? -Infinity : (history.at(-1)?.time ?? 0) - TRAIL_TIME;
  for (const frame of history.slice(history.findLastIndex(({ time }) => time < since) + 1)) {
    const tracks = tracksIn(frame, replay);
    if (tracks.length === 0) continue;
    const place = transform(correction(world, frame));
    for (const { id, position } of tracks) {
      if (!trails.get(id)?.push(place(position))) trails.set(id, [place(position)]);
    }
  }
  return trails;
}

/** @type {Offer} */
export const TRAIL_LAYER = {
  name: "Trails",
  needs: ["Track"],
  colour: COLOURS.track,
  swatch: "line",
  draw: (pen, world) =>
    trailsOf(world).forEach((trail, id) => pen.line(trail, { colour: colourOf(id), alpha: 0.45 })),
};

export const DETECTION_LAYER = layerOf(
  "Detection",
  { name: "Detections", colour: COLOURS.detection, swatch: "dots", hint: "With 95% ellipses" },
  (pen, { position, covariance, confidence }, world, entity) => {
    const [place, alpha] = [toMap(world, entity), 0.35 + 0.65 * confidence];
    pen.polygon(uncertainty(position, covariance).map(place), {
      colour: COLOURS.detection,
      width: 1,
      alpha: alpha * 0.5,
      fill: 0.12,
    });
    pen.dots([place(position)], { colour: COLOURS.detection, width: 5, alpha });
  },
);

export const TRACK_LAYER = layerOf(
  "Track",
  {
    name: "Tracks",
    colour: COLOURS.track,
    swatch: "box",
    hint: "With identity, speed and predicted path",
    pick: (world) => world.finished("Track"),
    only: ({ confirmed }) => confirmed,
  },
  (pen, { id, position, velocity, length, width, path, class: kind }) => {
    const [colour, speed, pixel] = [colourOf(id), Math.hypot(velocity.x, velocity.y), 1 / pen.camera.scale];
    const pose = { ...position, yaw: Math.atan2(velocity.y, velocity.x) };
    const isBox = speed > MIN_HEADING_SPEED && length > 12 * pixel && kind !== "pedestrian";
    const body = isBox
      ? corners({ pose, length, width: Math.max(width, 6 * pixel) })
      : oval(pose, Math.max(6 * pixel, width / 2));
    if (speed > MIN_HEADING_SPEED) pen.arrow([position, ...path], { colour, dashed: true });
    pen.polygon(body, { colour, width: 2, fill: 0.3 });
    pen.label(body, `#${id} · ${speed.toFixed(1)} m/s`, colour);
  },
);

export const TENTATIVE_LAYER = layerOf(
  "Track",
  {
    name: "Unconfirmed tracks",
    colour: COLOURS.truth,
    swatch: "dots",
    off: true,
    pick: (world) => world.finished("Track"),
    only: ({ confirmed }) => !confirmed,
  },
  (pen, { position, covariance }) => {
    pen.polygon(uncertainty(position, covariance), { colour: COLOURS.truth, width: 1, dashed: true });
    pen.dots([position], { colour: COLOURS.truth, width: 4 });
  },
);

export const COLLISION_LAYER = layerOf(
  "Collision",
  { name: "Collisions", colour: COLOURS.danger, swatch: "box" },
  (pen, { position, seconds }) => {
    const ring = oval({ ...position, yaw: 0 }, 12 / pen.camera.scale);
    pen.polygon(ring, { colour: COLOURS.danger, width: 2, fill: 0.2 });
    pen.label(ring, `in ${seconds.toFixed(1)} s`, COLOURS.danger);
  },
);

export const RISK_LAYER = layerOf(
  "PathRisk",
  {
    name: "Risk ahead",
    colour: COLOURS.danger,
    swatch: "dots",
    count: undefined,
    hint: "The path ahead; red from a probability of 1%",
  },
  (pen, { path }) => {
    for (const { position, probability } of path) {
      pen.dots([position], {
        colour: probability >= 0.01 ? COLOURS.danger : COLOURS.path,
        width: 4 + 8 * Math.sqrt(Math.min(1, probability)),
      });
    }
  },
);

const TRUE_OBJECTS = layerOf(
  "TrueObject",
  { name: "Ground truth", colour: COLOURS.truth, swatch: "dashed" },
  (pen, { outline, visible, class: kind }) => {
    const least = 5 / pen.camera.scale;
    const isRound = kind === "pedestrian" || outline.length < 2 * least;
    const body = isRound ? oval(outline.pose, Math.max(least, outline.length / 2)) : corners(outline);
    pen.polygon(body, {
      colour: COLOURS.truth,
      width: 1,
      dashed: !isRound,
      fill: 0.08,
      alpha: visible || isRound ? 0.9 : 0.5,
    });
  },
);

/** @type {Offer} */
export const TRUTH_LAYER = {
  ...TRUE_OBJECTS,
  needs: ["TrueObject", "TruePose"],
  draw(pen, world) {
    pen.line(truePath(world), { colour: COLOURS.truth, width: 1, dashed: true });
    TRUE_OBJECTS.draw(pen, world);
  },
};

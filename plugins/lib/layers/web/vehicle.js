// The vehicle, its path and what its sensors see.

import { digest } from "../../../../engine/viewer/web/world.js";
import { localised } from "./frames.js";
import { ORIGIN, between, polar, transform, uncertainty } from "./geometry.js";
import { COLOURS, layerOf } from "./palette.js";

/**
 * @import { Entity, Frame, List } from "../../../../engine/viewer/web/decode.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @import { Pose } from "./geometry.js"
 * @import { Offer } from "./palette.js"
 */

/** The best first. A pipeline without an estimate is drawn by the truth, or else by odometry. */
const POSE_SOURCES = ["VehiclePose", "TruePose", "Odometry"];

/**
 * The pose of the last stage that gives any. An earlier one's may be in the odom frame, so it never stands in.
 * @param {World} world
 */
function poseEstimate(world) {
  const estimate = world.all("VehiclePose").at(-1);
  if (!estimate) return undefined;
  const { tables, components } = estimate.table.frame.dictionary;
  const givesPoses = (/** @type {string} */ stage) =>
    tables.some(
      (table) =>
        table.stage === stage && table.components.some((number) => components[number].name === "VehiclePose"),
    );
  const { stages } = world.replay.pipeline;
  const own = stages.findIndex(({ name }) => name === estimate.table.stage);
  const isSuperseded =
    own >= 0 && stages.slice(own + 1).some(({ name, enabled }) => enabled && givesPoses(name));
  return isSuperseded ? undefined : estimate;
}

/** @type {(frame: Frame, replay: World["replay"]) => Record<string, Pose | undefined>} */
const posesIn = digest((world) => ({
  VehiclePose: poseEstimate(world)?.parts.VehiclePose.pose,
  TruePose: world.last("TruePose")?.pose,
  Odometry: world.last("Odometry")?.pose,
}));

/**
 * Gives a frame's pose in the map frame, if it has one.
 * @param {World} world
 * @returns {(frame: Frame) => Pose | undefined}
 */
function poseReader({ replay }, source = POSE_SOURCES.find((name) => replay.components.has(name))) {
  const read = (/** @type {Frame} */ frame) => posesIn(frame, replay)[source ?? ""];
  const first = source === "Odometry" && replay.scenes.find(read);
  const start = first && read(first);
  if (!start) return read;
  return (frame) => {
    const pose = read(frame);
    return pose && between(start, pose);
  };
}

/**
 * The smoothed path once there is one, or else as it was estimated on the way.
 * @param {World} world
 * @returns {Pose[]}
 */
export function pathOf(world) {
  /** @type {{ pose: Pose }[] | undefined} */
  const poses = world.last("Trajectory")?.poses;
  if (poses?.length) return poses.map(({ pose }) => pose);
  const read = poseReader(world);
  return world.history.flatMap((frame) => {
    const pose = read(frame);
    return pose ? localised(world, frame, pose) : [];
  });
}

/**
 * @param {World} world
 * @returns {Pose}
 */
export function vehiclePose(world, tick = Infinity) {
  if (world.isEnding) return pathOf(world).at(-1) ?? ORIGIN;
  const read = poseReader(world);
  const frame = world.history.findLast((frame) => frame.tick <= tick && read(frame));
  return (frame && read(frame)) ?? ORIGIN;
}

/**
 * Takes an entity's points from the vehicle frame of its tick to the map frame.
 * @param {World} world
 * @param {Entity} entity
 */
export function toMap(world, entity) {
  return transform(vehiclePose(world, entity.table.frame.tick));
}

/**
 * In the vehicle frame. A beam without a return ends at the laser.
 * @param {{ mount: Pose, first_angle: number, angle_step: number, ranges: List }} scan
 */
export function beamEnds({ mount, first_angle, angle_step, ranges }) {
  const place = transform(mount);
  return ranges.map((range, index) => {
    const hit = range > 0 && range < Infinity;
    return { ...place(polar(hit ? range : 0, first_angle + angle_step * index * (ranges.step ?? 1))), hit };
  });
}

export const SCAN_LAYER = layerOf(
  "Scan",
  { name: "Scan", colour: COLOURS.scan, swatch: "dots", count: undefined },
  (pen, scan, world, entity) => {
    const [place, ends] = [toMap(world, entity), beamEnds(scan)];
    pen.dots(ends.filter(({ hit }) => hit).map(place), { colour: COLOURS.scan, width: 2.5 });
    pen.entity = undefined;
    pen.polygon([scan.mount, ...ends].map(place), { colour: COLOURS.scan, width: 0, fill: 0.055 });
  },
);

export const VIEW_LAYER = layerOf(
  "SensorFrame",
  { name: "Fields of view", colour: COLOURS.quiet, swatch: "dashed", count: undefined },
  (pen, { view }, world, entity) => {
    // A scan shows its own.
    if (world.tables.some((table) => table.has("Scan")) && view.angle > 2) return;
    const rim = Array.from({ length: 49 }, (_, index) => polar(view.range, view.angle * (index / 48 - 0.5)));
    const sector = (view.angle < 6.28 ? [ORIGIN, ...rim] : rim)
      .map(transform(view.mount))
      .map(toMap(world, entity));
    pen.entity = undefined;
    pen.polygon(sector, { colour: COLOURS.quiet, width: 1, fill: 0.1, alpha: 0.6, dashed: true });
  },
);

/** @type {Offer} */
export const PATH_LAYER = {
  name: "Path",
  needs: [...POSE_SOURCES, "Trajectory"],
  colour: COLOURS.path,
  swatch: "line",
  draw(pen, world) {
    const path = pathOf(world);
    pen.line(path, { colour: COLOURS.path, width: world.isEnding ? 1.5 : 2, alpha: 0.9 });
    pen.dots(path.slice(0, 1), { colour: COLOURS.path, width: 7 });
  },
};

/** @param {World} world */
export function truePath(world) {
  const read = poseReader(world, "TruePose");
  return world.history.flatMap((frame) => read(frame) ?? []);
}

/** @type {Offer} */
export const VEHICLE_LAYER = {
  name: "Vehicle",
  needs: [...POSE_SOURCES, "Scan"],
  colour: COLOURS.vehicle,
  swatch: "fill",
  draw(pen, world) {
    const [pose, pixel] = [vehiclePose(world), 1 / pen.camera.scale];
    const estimate = poseEstimate(world);
    if (estimate)
      pen.polygon(uncertainty(pose, estimate.parts.VehiclePose.covariance), {
        colour: COLOURS.path,
        width: 1,
        fill: 0.15,
      });
    pen.entity = estimate;
    pen.reserve(pose);
    const dart = [
      [11, 0],
      [-7, 7],
      [-3, 0],
      [-7, -7],
    ]
      .map(([x, y]) => ({ x: x * pixel, y: y * pixel }))
      .map(transform(pose));
    pen.polygon(dart, { colour: "#0b0f16", width: 4 });
    pen.polygon(dart, { colour: COLOURS.vehicle, width: 1, fill: 1 });
  },
};

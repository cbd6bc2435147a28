// The odom frame and the map frame. Everything is drawn in the map frame.

import { digest } from "../../../../engine/viewer/web/world.js";
import { ORIGIN, between, compose, transform } from "./geometry.js";

/**
 * @import { Entity, Frame } from "../../../../engine/viewer/web/decode.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @import { Pose } from "./geometry.js"
 */

/** @type {(frame: Frame, replay: World["replay"]) => { current: Pose, searching: boolean }} */
const transformIn = digest((world) => {
  const { current = ORIGIN, searching = false } = world.last("MapTransform") ?? {};
  return { current, searching };
});

/**
 * From the odom frame to the map frame: as it is now or, at the end of the run, as it was found to be in a tick.
 * @param {World} world
 * @returns {Pose}
 */
export function odomToMap(world, tick = Infinity) {
  const link = world.last("MapTransform");
  /** @type {{ tick: number, transform: Pose }[]} */
  const history = (world.isEnding && link?.history) || [];
  return (
    (history.findLast((entry) => entry.tick <= tick) ?? history[0])?.transform ?? link?.current ?? ORIGIN
  );
}

/**
 * The motion that takes what a past frame had in the map frame to where it now belongs.
 * @param {World} world
 * @param {Frame} frame
 */
export function correction(world, frame) {
  if (!world.replay.components.has("MapTransform")) return ORIGIN;
  return compose(odomToMap(world, frame.tick), between(transformIn(frame, world.replay).current, ORIGIN));
}

/**
 * A past frame's live pose. One from before localisation found the vehicle is moved to where it was found.
 * @param {World} world
 * @param {Frame} frame
 * @param {Pose} pose
 */
export function localised(world, frame, pose) {
  return transformIn(frame, world.replay).searching ? compose(correction(world, frame), pose) : pose;
}

/**
 * Whether a grid is in the odom frame. A refined or saved one is in the map frame.
 * @param {World} world
 * @param {Entity} grid
 */
export function isLocalGrid({ replay }, { table }) {
  return replay.pipeline.stages.some(({ name, use }) => name === table.stage && use === "local-grid");
}

/**
 * From the frame of a grid to the map frame.
 * @param {World} world
 * @param {Entity} grid
 */
export function gridToMap(world, grid) {
  return isLocalGrid(world, grid) ? odomToMap(world, grid.table.frame.tick) : ORIGIN;
}

/**
 * From the frame of the densities to the map frame. Those on a playing field are in the field's frame.
 * @param {World} world
 */
export function densitiesToMap(world) {
  return world.replay.pipeline.stages.some(({ use }) => use === "associate-obstacles")
    ? ORIGIN
    : odomToMap(world);
}

/**
 * Takes the points of a framed component to the map frame, from the frame that the pipeline has it in.
 * @param {World} world
 * @param {Entity} entity
 * @param {string} component
 */
export function toMapFrom(world, { table }, component) {
  const { stages } = world.replay.pipeline;
  const own = stages.find(({ name }) => name === table.stage)?.frames?.[component];
  // The stage that links the two frames reads in one, and makes its transform in the other.
  const link = stages.findLast(({ frames }) => frames?.MapTransform);
  const isOdom = own && own !== link?.frames?.MapTransform && link?.inputs.some(({ frame }) => frame === own);
  return transform(isOdom ? odomToMap(world, table.frame.tick) : ORIGIN);
}

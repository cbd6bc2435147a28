// The colours, and the usual kind of layer.

/**
 * @import { Entity } from "../../../../engine/viewer/web/decode.js"
 * @import { Pen } from "../../../../engine/viewer/web/pen.js"
 * @import { Layer } from "../../../../engine/viewer/web/scene.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @typedef {Layer & { needs: string[] }} Offer A layer for runs that have any of these components.
 */

export const COLOURS = {
  vehicle: "#f8fafc",
  path: "#38bdf8",
  scan: "#ff7a59",
  wall: "#cfd9e8",
  segment: "#fde047",
  accepted: "#4ade80",
  rejected: "#f4718b",
  particle: "#e879f9",
  landmark: "#8b9cff",
  disputed: "#fbbf24",
  track: "#fbbf24",
  detection: "#2dd4bf",
  truth: "#aebbcf",
  quiet: "#566680",
  danger: "#ff4d6d",
};

const DISTINCT = ["#fbbf24", "#a3e635", "#f472b6", "#22d3ee", "#c4a1ff", "#fdba74", "#6ee7b7", "#93c5fd"];

/**
 * A colour that stays with a number or a name.
 * @param {number | bigint | string} identity
 */
export function colourOf(identity) {
  const sum = [...String(identity)].reduce(
    (sum, letter) => (sum * 10 + letter.charCodeAt(0)) % DISTINCT.length,
    0,
  );
  return DISTINCT[sum];
}

/**
 * A layer that draws entities one by one, so that each can be clicked.
 * @param {string} component
 * @param {Omit<Layer, "draw"> & { pick?: (world: World) => Entity[], only?: (value: any) => boolean }} looks
 * @param {(pen: Pen, value: any, world: World, entity: Entity) => void} drawOne
 * @returns {Offer}
 */
export function layerOf(
  component,
  { pick = (world) => world.all(component), only = () => true, ...looks },
  drawOne,
) {
  const entities = (/** @type {World} */ world) => pick(world).filter(({ parts }) => only(parts[component]));
  return {
    needs: [component],
    count: (world) => entities(world).length,
    ...looks,
    draw(pen, world) {
      for (const entity of entities(world)) {
        pen.entity = entity;
        drawOne(pen, entity.parts[component], world, entity);
      }
    },
  };
}

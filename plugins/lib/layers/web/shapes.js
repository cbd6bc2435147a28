// What plugins and scripts draw.

import { oval } from "./geometry.js";
import { colourOf, layerOf } from "./palette.js";
import { toMap } from "./vehicle.js";

/**
 * @import { Point } from "../../../../engine/viewer/web/camera.js"
 * @import { Entity } from "../../../../engine/viewer/web/decode.js"
 * @import { Pen } from "../../../../engine/viewer/web/pen.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @import { Offer } from "./palette.js"
 */

/** Any further names share one layer, so that the legend stays usable. */
const MAX_SHAPE_LAYERS = 32;

/** @type {Map<string, Offer>} Each that has been seen so far. */
const shapeLayers = new Map();

/** @param {{ layer: string }} shape */
function layerName({ layer }) {
  return layer && (shapeLayers.has(layer) || shapeLayers.size < MAX_SHAPE_LAYERS) ? layer : "Shapes";
}

/**
 * @param {{ colour: string, layer: string }} shape
 */
function shapeColour({ colour, layer }) {
  return /^#[\da-f]{6}$/i.test(colour) ? colour : colourOf(layer);
}

/** @param {World} world */
export function layersOfShapes(world) {
  for (const { parts } of world.all("Shape")) {
    const name = layerName(parts.Shape);
    if (shapeLayers.has(name)) continue;
    shapeLayers.set(
      name,
      layerOf(
        "Shape",
        { name, colour: shapeColour(parts.Shape), swatch: "box", only: (shape) => layerName(shape) === name },
        drawShape,
      ),
    );
  }
  return [...shapeLayers.values()];
}

/**
 * @param {Pen} pen
 * @param {any} shape
 * @param {World} world
 * @param {Entity} entity
 */
function drawShape(pen, shape, world, entity) {
  /** @type {Point[]} */
  const points = shape.frame === "vehicle" ? shape.points.map(toMap(world, entity)) : shape.points;
  const style = { colour: shapeColour(shape), width: 2 };
  const area = { ...style, fill: shape.filled ? 0.3 : 0 };
  const circles =
    shape.kind === "circles" ? points.map((point) => oval({ ...point, yaw: 0 }, shape.radius)) : [];
  pen.entity = (shape.subject && world.entity(shape.subject)) || entity;
  if (shape.kind === "line") pen.line(points, style);
  if (shape.kind === "polygon") pen.polygon(points, area);
  if (shape.kind === "dots") pen.dots(points, { ...style, width: 6 });
  if (shape.kind === "arrow") pen.arrow(points, style);
  circles.forEach((circle) => pen.polygon(circle, area));
  pen.label(
    circles[0] ?? (shape.kind === "polygon" ? points : points.slice(0, 1)),
    shape.label,
    style.colour,
  );
}

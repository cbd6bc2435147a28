// Components that say themselves how they are drawn.

import { toMapFrom } from "./frames.js";
import { corners, oval, polar } from "./geometry.js";
import { colourOf } from "./palette.js";
import { toMap } from "./vehicle.js";

/**
 * @import { Point } from "../../../../engine/viewer/web/camera.js"
 * @import { Drawing, Entity, Member } from "../../../../engine/viewer/web/decode.js"
 * @import { Pen } from "../../../../engine/viewer/web/pen.js"
 * @import { Layer } from "../../../../engine/viewer/web/scene.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @typedef {{ entity: Entity, component: Member, drawing: Drawing }} Figure
 */

/** Any further names share one layer, so that the legend stays usable. */
const MAX_DRAWN_LAYERS = 32;
/** The length of an arrow that shows only a heading, in metres. */
const HEADING_LENGTH = 1;
/** @type {Record<Drawing["shape"], Layer["swatch"]>} */
const SWATCHES = {
  dots: "dots",
  circles: "box",
  line: "line",
  polygon: "box",
  arrow: "line",
  rectangle: "box",
  label: "dots",
};

/** @type {Map<string, Layer>} Each that has been seen so far. */
const drawnLayers = new Map();

/**
 * @param {Member} component
 * @param {Drawing} drawing
 */
function drawnLayerName(component, drawing) {
  const name = drawing.layer || component.name;
  return drawnLayers.has(name) || drawnLayers.size < MAX_DRAWN_LAYERS ? name : "Other components";
}

/**
 * Each drawing of each table.
 * @param {World} world
 */
function drawingsOf(world) {
  return world.tables.flatMap((table) =>
    table.components.flatMap((component) =>
      (component.draw ?? []).map((drawing) => ({ table, component, drawing })),
    ),
  );
}

/**
 * @param {World} world
 * @param {string} layer
 * @returns {Figure[]}
 */
function figuresIn(world, layer) {
  return drawingsOf(world)
    .filter(({ component, drawing }) => drawnLayerName(component, drawing) === layer)
    .flatMap(({ table, component, drawing }) =>
      table.entities.map((entity) => ({ entity, component, drawing })),
    );
}

/** @param {World} world */
export function layersOfDrawings(world) {
  for (const { component, drawing } of drawingsOf(world)) {
    const name = drawnLayerName(component, drawing);
    if (drawnLayers.has(name)) continue;
    const colour = drawing.colour || colourOf(name);
    drawnLayers.set(name, {
      name,
      colour,
      swatch: SWATCHES[drawing.shape],
      hint: component.doc,
      count: (world) => new Set(figuresIn(world, name).map(({ entity }) => entity)).size,
      draw: (pen, world) =>
        figuresIn(world, name).forEach((figure) => drawFigure(pen, figure, world, colour)),
    });
  }
  return [...drawnLayers.values()];
}

/**
 * The points of all that is drawn, for the camera to take in.
 * @param {World} world
 */
export function drawnExtent(world) {
  const figures = [...drawnLayers.keys()].flatMap((layer) => figuresIn(world, layer));
  return figures.flatMap((figure) => outlinesOf(figure, world).flat());
}

/**
 * @param {any} value
 * @param {string} path
 */
function fieldAt(value, path) {
  return path ? path.split(".").reduce((outer, name) => outer[name], value) : value;
}

/**
 * @param {any} value A struct with `x` and `y`, or an array of two numbers.
 * @returns {Point & { yaw?: number }}
 */
function asPoint(value) {
  return Array.isArray(value) ? { x: value[0], y: value[1] } : value;
}

/**
 * The lists of points that make up a figure, in the map frame.
 * @param {Figure} figure
 * @param {World} world
 * @returns {Point[][]}
 */
function outlinesOf({ entity, component, drawing }, world) {
  const place = component.framed ? toMapFrom(world, entity, component.name) : toMap(world, entity);
  return localOutlines(entity.parts[component.name], drawing).map((outline) => outline.map(place));
}

/**
 * @param {any} value
 * @param {Drawing} drawing
 * @returns {Point[][]}
 */
function localOutlines(value, { shape, at, radius, vector }) {
  const found = fieldAt(value, at);
  /** @type {any[]} */
  const items = Array.isArray(found) && typeof found[0] !== "number" ? found : [found];
  if (shape === "rectangle") return items.map(corners);
  const points = items.map(asPoint);
  if (shape === "circles") {
    const metres = typeof radius === "string" ? fieldAt(value, radius) : radius;
    return points.map((point) => oval({ ...point, yaw: 0 }, metres));
  }
  if (shape === "arrow" && (vector || points[0]?.yaw !== undefined)) {
    return points.map(({ x, y, yaw = 0 }) => {
      const extent = vector ? asPoint(fieldAt(value, vector)) : polar(HEADING_LENGTH, yaw);
      return [
        { x, y },
        { x: x + extent.x, y: y + extent.y },
      ];
    });
  }
  return [points];
}

/**
 * @param {Pen} pen
 * @param {Figure} figure
 * @param {World} world
 * @param {string} layerColour
 */
function drawFigure(pen, figure, world, layerColour) {
  const { shape, colour, filled, label } = figure.drawing;
  const style = { colour: colour || layerColour, width: 2 };
  const outlines = outlinesOf(figure, world);
  pen.entity = figure.entity;
  for (const outline of outlines) {
    if (shape === "dots") pen.dots(outline, { ...style, width: 6 });
    else if (shape === "line") pen.line(outline, style);
    else if (shape === "arrow") pen.arrow(outline, style);
    else if (shape !== "label") pen.polygon(outline, { ...style, fill: filled ? 0.3 : 0 });
  }
  if (label && outlines[0]?.length) {
    const shown = fieldAt(figure.entity.parts[figure.component.name], label);
    const isFraction = typeof shown === "number" && !Number.isInteger(shown);
    pen.label(outlines[0], String(isFraction ? Number(shown.toPrecision(3)) : shown), style.colour);
  }
}

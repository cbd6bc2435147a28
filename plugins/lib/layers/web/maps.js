// Occupancy grids, probability maps, and the submaps and loops of graph SLAM.

import { worldOf } from "../../../../engine/viewer/web/world.js";
import { densitiesToMap, gridToMap, isLocalGrid } from "./frames.js";
import { quantile, transform } from "./geometry.js";
import { COLOURS, layerOf } from "./palette.js";

/**
 * @import { Point } from "../../../../engine/viewer/web/camera.js"
 * @import { Entity, Raster } from "../../../../engine/viewer/web/decode.js"
 * @import { Pen } from "../../../../engine/viewer/web/pen.js"
 * @import { World } from "../../../../engine/viewer/web/world.js"
 * @import { Pose } from "./geometry.js"
 * @typedef {{ origin: Point, resolution: number }} Window
 */

/** Red, green, blue and opacity: unknown, then three levels of free and three of occupied. */
const OCCUPANCY = [
  [0, 0, 0, 0],
  [19, 26, 38, 255],
  [24, 33, 47, 255],
  [29, 40, 57, 255],
  [100, 113, 134, 255],
  [170, 183, 202, 255],
  [215, 224, 237, 255],
];
const FADED = OCCUPANCY.map((colour) => colour.map((value, channel) => (channel < 3 ? 0.75 * value : value)));
const FIRST_OCCUPIED = 4;
/** The number of the channel that has the grids. */
const BACKDROP = 3;

/** A probability's level is 64 at 1, and four less for each halving. The colours span 0.0003 to 1. */
const HEAT = Array.from({ length: 256 }, (_, level) => {
  const stops = [
    [40, 11, 84, 0],
    [84, 20, 125, 150],
    [165, 48, 126, 205],
    [236, 88, 96, 230],
    [254, 167, 114, 245],
    [252, 253, 191, 255],
  ];
  const place = Math.max(0, Math.min(1, (level - 17) / (64 - 17))) * (stops.length - 1);
  const [low, high] = [stops[Math.floor(place)], stops[Math.ceil(place)]];
  return low.map((value, channel) => value + (high[channel] - value) * (place % 1));
});

/** @type {WeakMap<Raster, HTMLCanvasElement>} */
const pictures = new WeakMap();

/**
 * @param {Raster} raster
 * @param {number[][]} colours
 */
function paint({ columns, rows, levels }, colours) {
  const [image, words] = [
    new ImageData(columns, rows),
    new Uint32Array(Uint8ClampedArray.from(colours.flat()).buffer),
  ];
  const pixels = new Uint32Array(image.data.buffer);
  for (let row = 0; row < rows; row++) {
    const [from, to] = [row * columns, (rows - 1 - row) * columns];
    for (let column = 0; column < columns; column++) pixels[to + column] = words[levels[from + column]];
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * @param {Pen} pen
 * @param {Raster} raster
 * @param {Window} window
 * @param {Pose} toMap From the raster's frame.
 * @param {number[][]} colours
 */
function drawRaster(pen, raster, { origin, resolution }, toMap, colours) {
  if (!raster.levels?.length) return;
  const picture = pictures.get(raster) ?? paint(raster, colours);
  pictures.set(raster, picture);
  const corner = transform(toMap)(origin);
  const pivot = pen.camera.toScreen(corner);
  pen.context.save();
  pen.context.translate(pivot.x, pivot.y);
  // The screen's y points down.
  pen.context.rotate(-toMap.yaw);
  pen.context.translate(-pivot.x, -pivot.y);
  pen.picture(picture, corner, resolution * raster.merged, colours === HEAT);
  pen.context.restore();
}

/** @type {WeakMap<Raster, Point[]>} */
const extents = new WeakMap();

/**
 * The corners around a grid's occupied cells, in its own frame, leaving out a few outliers.
 * @param {Window & { log_odds: Raster }} grid
 */
function occupiedBox({ origin, resolution, log_odds: raster }) {
  if (!extents.has(raster)) {
    const [{ columns, levels, merged }, xs, ys] = [
      raster,
      /** @type {number[]} */ ([]),
      /** @type {number[]} */ ([]),
    ];
    for (let cell = 0; cell < levels.length; cell++) {
      if (levels[cell] < FIRST_OCCUPIED) continue;
      xs.push(origin.x + (cell % columns) * resolution * merged);
      ys.push(origin.y + (cell / columns) * resolution * merged);
    }
    const [least, most] = [0.003, 0.997].map((fraction) => ({
      x: quantile(xs, fraction),
      y: quantile(ys, fraction),
    }));
    extents.set(raster, fieldOutline({ least, most }));
  }
  return extents.get(raster) ?? [];
}

/**
 * At the end of a run, a grid in the map frame takes the place of a local one.
 * @param {World} world
 */
function shownGrids(world) {
  const grids = world.finished("Grid");
  const inMap = grids.filter((grid) => !isLocalGrid(world, grid));
  return world.isEnding && inMap.length > 0 ? inMap : grids;
}

/**
 * Points around what the grids hold, in the map frame.
 * @param {World} world
 */
export function gridExtent(world) {
  return shownGrids(world).flatMap((grid) =>
    occupiedBox(grid.parts.Grid).map(transform(gridToMap(world, grid))),
  );
}

/** @type {WeakMap<Entity, Entity[]>} */
const earlierGrids = new WeakMap();

/**
 * A grid as it was before each time that it moved on, the earliest first.
 * @param {World} world
 * @param {Entity} last
 */
function leftBehind({ replay }, last) {
  if (!earlierGrids.has(last)) {
    const grids = [last];
    for (const frame of (replay.channels[BACKDROP] ?? []).toReversed()) {
      const grid = worldOf(frame, replay)
        .all("Grid")
        .findLast(({ table }) => table.stage === last.table.stage);
      const { x, y } = grids[grids.length - 1].parts.Grid.origin;
      if (grid && (grid.parts.Grid.origin.x !== x || grid.parts.Grid.origin.y !== y)) grids.push(grid);
    }
    earlierGrids.set(last, grids.slice(1).reverse());
  }
  return earlierGrids.get(last) ?? [];
}

/**
 * @param {Pen} pen
 * @param {World} world
 * @param {Entity} grid
 * @param {number[][]} colours
 */
function drawGrid(pen, world, grid, colours) {
  drawRaster(pen, grid.parts.Grid.log_odds, grid.parts.Grid, gridToMap(world, grid), colours);
}

export const GRID_LAYER = layerOf(
  "Grid",
  {
    name: "Grid",
    hint: "In the final map, what a local grid has left behind is dimmed",
    colour: COLOURS.wall,
    swatch: "fill",
    count: undefined,
    pick: shownGrids,
  },
  (pen, _, world, entity) => {
    if (world.isEnding) leftBehind(world, entity).forEach((former) => drawGrid(pen, world, former, FADED));
    drawGrid(pen, world, entity, OCCUPANCY);
  },
);

export const PROBABILITY_LAYER = layerOf(
  "ProbabilityMap",
  {
    name: "Probability map",
    colour: "#de4968",
    swatch: "heat",
    count: undefined,
    hint: "From 0.0003 (purple) to 1 (pale yellow), on a logarithmic scale",
  },
  (pen, map, world) => drawRaster(pen, map.probability, map.window, densitiesToMap(world), HEAT),
);

/** @param {{ least: Point, most: Point }} field */
export function fieldOutline({ least, most }) {
  return [least, { x: most.x, y: least.y }, most, { x: least.x, y: most.y }];
}

export const FIELD_LAYER = layerOf(
  "Field",
  { name: "Playing field", colour: COLOURS.quiet, swatch: "box", count: undefined },
  (pen, field) => pen.line([...fieldOutline(field), field.least], { colour: COLOURS.quiet }),
);

/** @type {WeakMap<World, Map<number, any>>} */
const submapIndices = new WeakMap();

/**
 * @param {World} world
 * @param {number} index
 */
function submapIn(world, index) {
  if (!submapIndices.has(world))
    submapIndices.set(
      world,
      new Map(world.all("Submap").map(({ parts }) => [parts.Submap.index, parts.Submap])),
    );
  return submapIndices.get(world)?.get(index);
}

export const SUBMAP_LAYER = layerOf(
  "Submap",
  { name: "Submaps", colour: COLOURS.wall, swatch: "dots" },
  (pen, submap, world, entity) => {
    pen.dots([submap.pose], { colour: COLOURS.path, width: 5 });
    // The grid shows the same surfaces, only better.
    if (world.all("Grid").some((grid) => !isLocalGrid(world, grid))) return;
    pen.entity = undefined;
    /** @type {{ position: Point }[]} */
    const surfels = submap.surfels ?? submapIn(world.latest(entity.table.frame), submap.index)?.surfels ?? [];
    pen.dots(surfels.map(({ position }) => position).map(transform(submap.pose)), {
      colour: COLOURS.wall,
      width: 1.5,
      alpha: 0.55,
    });
  },
);

export const LOOP_LAYER = layerOf(
  "Constraint",
  { name: "Loops", colour: COLOURS.accepted, swatch: "line", only: ({ link }) => link === "loop" },
  (pen, { from, to }, world) => {
    const ends = [from, to].flatMap((index) => submapIn(world, index)?.pose ?? []);
    pen.line(ends, { colour: COLOURS.accepted, width: 1, alpha: world.isEnding ? 0.2 : 0.4 });
  },
);

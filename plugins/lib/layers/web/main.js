// Starts the viewer on laser perception.

import { start } from "../../../../engine/viewer/web/app.js";
import {
  ACCEPTED_LAYER,
  BAY_LAYER,
  LANDMARK_LAYER,
  PARTICLE_LAYER,
  PROBABLE_CAR_LAYER,
  REJECTED_LAYER,
  SEGMENT_LAYER,
} from "./cars.js";
import { drawnExtent, layersOfDrawings } from "./drawings.js";
import { corners, quantile } from "./geometry.js";
import {
  FIELD_LAYER,
  GRID_LAYER,
  LOOP_LAYER,
  PROBABILITY_LAYER,
  SUBMAP_LAYER,
  fieldOutline,
  gridExtent,
} from "./maps.js";
import {
  COLLISION_LAYER,
  DETECTION_LAYER,
  RISK_LAYER,
  TENTATIVE_LAYER,
  TRACK_LAYER,
  TRAIL_LAYER,
  TRUTH_LAYER,
  trailsOf,
} from "./movers.js";
import { layersOfShapes } from "./shapes.js";
import {
  PATH_LAYER,
  SCAN_LAYER,
  VEHICLE_LAYER,
  VIEW_LAYER,
  beamEnds,
  pathOf,
  toMap,
  vehiclePose,
} from "./vehicle.js";

/** @import { World } from "../../../../engine/viewer/web/world.js" */

/** From the bottom up. */
const LAYERS = [
  GRID_LAYER,
  SUBMAP_LAYER,
  VIEW_LAYER,
  PROBABILITY_LAYER,
  FIELD_LAYER,
  BAY_LAYER,
  TRUTH_LAYER,
  LOOP_LAYER,
  TRAIL_LAYER,
  PATH_LAYER,
  REJECTED_LAYER,
  PROBABLE_CAR_LAYER,
  LANDMARK_LAYER,
  ACCEPTED_LAYER,
  SEGMENT_LAYER,
  SCAN_LAYER,
  DETECTION_LAYER,
  TENTATIVE_LAYER,
  TRACK_LAYER,
  RISK_LAYER,
  COLLISION_LAYER,
  PARTICLE_LAYER,
  VEHICLE_LAYER,
];

/**
 * @param {World} world
 * @param {string} component
 */
function valuesOf(world, component) {
  return world.all(component).map(({ parts }) => parts[component]);
}

/**
 * Far enough to take in most of what the sensors see, from a room to a road.
 * @param {World} world
 */
function viewRadius(world) {
  if (world.replay.components.has("Field")) return undefined;
  const hits = valuesOf(world, "Scan")
    .flatMap(beamEnds)
    .filter(({ hit }) => hit);
  const ranges = hits.map(({ x, y }) => Math.hypot(x, y));
  if (ranges.length > 0) return Math.min(40, Math.max(8, 1.3 * quantile(ranges, 0.9)));
  return world.replay.components.has("SensorFrame") && !world.replay.components.has("Scan") ? 45 : undefined;
}

/** @param {World} world */
function extent(world) {
  const field = valuesOf(world, "Field").flatMap(fieldOutline);
  if (field.length > 0) return field;
  const scanned = world
    .all("Scan")
    .flatMap((entity) => beamEnds(entity.parts.Scan).map(toMap(world, entity)));
  const mapped = [
    ...gridExtent(world),
    ...["Landmark", "Bay"]
      .flatMap((component) => valuesOf(world, component))
      .flatMap(({ outline }) => corners(outline)),
  ];
  const shapes = valuesOf(world, "Shape").flatMap(({ frame, points }) => (frame === "map" ? points : []));
  const around =
    mapped.length > 0
      ? mapped
      : [...scanned, ...valuesOf(world, "TrueObject").flatMap(({ outline }) => corners(outline))];
  return [
    ...pathOf(world),
    ...[...trailsOf(world).values()].flat(),
    ...around,
    ...shapes,
    ...drawnExtent(world),
  ];
}

/**
 * @param {World} world
 * @returns {[string, string][]}
 */
function readouts(world) {
  const [path, velocity, risk] = [pathOf(world), world.last("VehiclePose")?.velocity, world.last("PathRisk")];
  const driven = path
    .slice(1)
    .reduce((sum, { x, y }, index) => sum + Math.hypot(x - path[index].x, y - path[index].y), 0);
  const [speed, bays] = [velocity && Math.hypot(velocity.forward, velocity.left), valuesOf(world, "Bay")];
  const figures = {
    Speed: speed > 0 && `${speed.toFixed(1)} m/s`,
    Driven: driven > 0 && (driven < 1000 ? `${driven.toFixed(0)} m` : `${(driven / 1000).toFixed(2)} km`),
    "Free bays":
      bays.length > 0 && `${bays.filter(({ status }) => status === "free").length} of ${bays.length}`,
    "Risk ahead": risk && !world.isEnding && `${(100 * risk.peak).toFixed(1)}%`,
  };
  return Object.entries(figures).filter(([, value]) => value);
}

start({
  layers: (world) => [
    ...LAYERS.filter(({ needs }) => needs.some((name) => world.replay.components.has(name))),
    ...layersOfDrawings(world),
    ...layersOfShapes(world),
  ],
  focus: vehiclePose,
  viewRadius,
  extent,
  hasMap: (world) => world.tables.some((table) => table.has("Grid") || table.has("Landmark")),
  readouts,
});

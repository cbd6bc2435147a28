// Plane geometry, as in plugins/types.

/**
 * @import { Point } from "../../../../engine/viewer/web/camera.js"
 * @typedef {Point & { yaw: number }} Pose
 */

/** @type {Pose} */
export const ORIGIN = { x: 0, y: 0, yaw: 0 };

/**
 * Takes points from a pose's frame to the one that the pose is in.
 * @param {Pose} pose
 * @returns {(point: Point) => Point}
 */
export function transform(pose) {
  const [cos, sin] = [Math.cos(pose.yaw), Math.sin(pose.yaw)];
  return ({ x, y }) => ({ x: pose.x + cos * x - sin * y, y: pose.y + sin * x + cos * y });
}

/**
 * A pose that is given in the frame of another, in the frame that the other is in.
 * @param {Pose} outer
 * @param {Pose} inner
 * @returns {Pose}
 */
export function compose(outer, inner) {
  return { ...transform(outer)(inner), yaw: outer.yaw + inner.yaw };
}

/**
 * One pose as seen from another.
 * @param {Pose} from
 * @param {Pose} to
 * @returns {Pose}
 */
export function between(from, to) {
  return {
    ...transform({ ...ORIGIN, yaw: -from.yaw })({ x: to.x - from.x, y: to.y - from.y }),
    yaw: to.yaw - from.yaw,
  };
}

/**
 * @param {number} range
 * @param {number} bearing
 */
export function polar(range, bearing) {
  return { x: range * Math.cos(bearing), y: range * Math.sin(bearing) };
}

/** @param {{ pose: Pose, length: number, width: number }} rectangle */
export function corners({ pose, length, width }) {
  const signs = [
    [1, 1],
    [-1, 1],
    [-1, -1],
    [1, -1],
  ];
  return signs
    .map(([along, across]) => ({ x: (along * length) / 2, y: (across * width) / 2 }))
    .map(transform(pose));
}

/**
 * @param {Pose} pose
 * @param {number} major
 * @param {number} minor
 */
export function oval(pose, major, minor = major) {
  const sides = 40;
  const rim = Array.from({ length: sides }, (_, index) => polar(1, (2 * Math.PI * index) / sides));
  return rim.map(({ x, y }) => ({ x: x * major, y: y * minor })).map(transform(pose));
}

/**
 * The ellipse that holds 95% of a position's probability.
 * @param {Point} centre
 * @param {number[][]} covariance Any rows and columns after the second are ignored.
 */
export function uncertainty({ x, y }, [[xx, xy], [, yy]]) {
  const [mean, spread, chiSquare] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy), 5.991];
  const [major, minor] = [mean + spread, mean - spread].map((variance) =>
    Math.sqrt(chiSquare * Math.max(0, variance)),
  );
  return oval({ x, y, yaw: Math.atan2(2 * xy, xx - yy) / 2 }, major, minor);
}

/**
 * The value that this fraction of some numbers are below.
 * @param {number[]} numbers
 * @param {number} fraction
 */
export function quantile(numbers, fraction) {
  return Float64Array.from(numbers).sort()[Math.floor(fraction * (numbers.length - 1))];
}

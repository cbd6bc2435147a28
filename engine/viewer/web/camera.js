// What part of the plane the canvas shows.

/** @typedef {{ x: number, y: number }} Point */

/** In pixels to a metre. */
const MIN_SCALE = 1e-3;
const MAX_SCALE = 4000;
/** What `fit` leaves free at each edge, in pixels. */
const FIT_MARGIN = 56;
/** The least that `fit` shows along each axis, in metres. */
const MIN_SPAN = 4;

export class Camera {
  /** @type {Point} */
  centre = { x: 0, y: 0 };
  scale = 10;
  width = 1;
  height = 1;

  /** @param {Point} point */
  toScreen({ x, y }) {
    return {
      x: this.width / 2 + (x - this.centre.x) * this.scale,
      y: this.height / 2 - (y - this.centre.y) * this.scale,
    };
  }

  /** @param {Point} pixel */
  toWorld({ x, y }) {
    return {
      x: this.centre.x + (x - this.width / 2) / this.scale,
      y: this.centre.y - (y - this.height / 2) / this.scale,
    };
  }

  /**
   * Brings a point under a pixel.
   * @param {Point} point
   * @param {Point} pixel
   */
  pin(point, pixel) {
    const under = this.toWorld(pixel);
    this.centre = { x: this.centre.x + point.x - under.x, y: this.centre.y + point.y - under.y };
  }

  /** @param {number} scale */
  setScale(scale) {
    this.scale = Math.min(MAX_SCALE, Math.max(MIN_SCALE, scale));
  }

  /**
   * Shows all these points, clear of what covers the canvas's left.
   * @param {Point[]} points
   * @param {number} covered In pixels.
   */
  fit(points, covered) {
    const finite = points.filter(({ x, y }) => Number.isFinite(x + y));
    if (finite.length === 0) return;
    const span = (/** @type {"x" | "y"} */ axis) =>
      finite.reduce(
        ([least, most], point) => [Math.min(least, point[axis]), Math.max(most, point[axis])],
        [Infinity, -Infinity],
      );
    const [[left, right], [bottom, top]] = [span("x"), span("y")];
    const across = (this.width - covered - 2 * FIT_MARGIN) / Math.max(MIN_SPAN, right - left);
    this.setScale(Math.min(across, (this.height - 2 * FIT_MARGIN) / Math.max(MIN_SPAN, top - bottom)));
    this.pin(
      { x: (left + right) / 2, y: (bottom + top) / 2 },
      { x: (this.width + covered) / 2, y: this.height / 2 },
    );
  }

  /** A round length in metres that takes some 100 pixels, for the scale bar and the graticule. */
  get roundLength() {
    const most = 150 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    return decade * ([5, 2].find((factor) => factor * decade <= most) ?? 1);
  }
}

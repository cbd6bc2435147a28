// Drawing in metres, with lines and letters in pixels. It remembers what it drew, for clicks.

/**
 * @import { Camera, Point } from "./camera.js"
 * @import { Entity } from "./decode.js"
 * @typedef {{ colour: string, width?: number, fill?: number, alpha?: number, dashed?: boolean }} Style
 *   `fill` is the opacity of the inside.
 * @typedef {{ entity: Entity, pixels: Point[], kind: "dots" | "line" | "area" }} Target
 */

const LABEL_FONT = '500 11px Inter, system-ui, -apple-system, "Segoe UI", Roboto, sans-serif';
const HALO = { colour: "#ffffff", width: 8, alpha: 0.35 };
const LABEL_HEIGHT = 17;
const LABEL_OFFSET = 13;
const MAX_LABELS = 300;
/** How near a click must be, in pixels. */
const PICK_RADIUS = 7;

export class Pen {
  /** @type {Entity | undefined} What is being drawn. */
  entity;
  /** @type {Target[]} */
  #targets = [];
  /** @type {{ x: number, heights: number[], text: string, colour: string }[]} */
  #labels = [];
  /** @type {(Point & { width: number })[]} The places that labels must keep off. */
  #taken = [];

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {Entity} [selected] It gets a halo.
   */
  constructor(context, camera, selected) {
    this.selected = selected;
    this.context = context;
    this.camera = camera;
    context.lineJoin = context.lineCap = "round";
  }

  /**
   * @param {Point[]} points
   * @param {Target["kind"]} kind
   */
  #project(points, kind) {
    const pixels = points.map((point) => this.camera.toScreen(point));
    if (this.entity) this.#targets.push({ entity: this.entity, pixels, kind });
    if (this.entity && this.entity.id === this.selected?.id) {
      const strokes =
        kind === "dots"
          ? pixels.map(({ x, y }) => [
              { x, y },
              { x: x + 0.1, y },
            ])
          : [pixels];
      strokes.forEach((stroke) => this.#trace(stroke, kind === "area", HALO));
    }
    return pixels;
  }

  /**
   * @param {Point[]} pixels
   * @param {boolean} closed
   * @param {Style} style
   */
  #trace(pixels, closed, { colour, width = 1.5, fill = 0, alpha = 1, dashed = false }) {
    const { context } = this;
    context.beginPath();
    pixels.forEach(({ x, y }) => context.lineTo(x, y));
    if (closed) context.closePath();
    context.strokeStyle = context.fillStyle = colour;
    context.globalAlpha = fill * alpha;
    if (fill > 0) context.fill();
    if (width === 0) return;
    context.globalAlpha = alpha;
    context.lineWidth = width;
    context.setLineDash(dashed ? [3, 4] : []);
    context.stroke();
  }

  /**
   * @param {Point[]} points
   * @param {Style} style
   */
  line(points, style) {
    this.#trace(this.#project(points, "line"), false, style);
  }

  /**
   * @param {Point[]} points
   * @param {Style} style
   */
  polygon(points, style) {
    this.#trace(this.#project(points, "area"), true, style);
  }

  /**
   * A line with a head at its last point.
   * @param {Point[]} points
   * @param {Style} style
   */
  arrow(points, style) {
    this.line(points, style);
    if (points.length < 2) return;
    const [from, tip] = points.slice(-2).map((point) => this.camera.toScreen(point));
    const angle = Math.atan2(from.y - tip.y, from.x - tip.x);
    const barb = (/** @type {number} */ turn) => ({
      x: tip.x + 7 * Math.cos(angle + turn),
      y: tip.y + 7 * Math.sin(angle + turn),
    });
    this.#trace([barb(-0.45), tip, barb(0.45)], true, { ...style, fill: 1, width: 1, dashed: false });
  }

  /**
   * @param {Point[]} points
   * @param {Style} style Its width is that of a dot.
   */
  dots(points, { colour, width = 3, alpha = 1 }) {
    const { context, camera } = this;
    const pixels = this.#project(points, "dots");
    context.fillStyle = colour;
    context.globalAlpha = alpha;
    for (const { x, y } of pixels) {
      if (x < -width || y < -width || x > camera.width + width || y > camera.height + width) continue;
      // Squares are much quicker, and at this size look the same.
      if (width <= 3) context.fillRect(x - width / 2, y - width / 2, width, width);
      else {
        context.beginPath();
        context.arc(x, y, width / 2, 0, 2 * Math.PI);
        context.fill();
      }
    }
  }

  /**
   * @param {HTMLCanvasElement} picture Its first row is the northmost.
   * @param {Point} corner The one with the least x and y.
   * @param {number} cell A pixel's side, in metres.
   * @param {boolean} smooth Whether to blend cells that are larger than a pixel.
   */
  picture(picture, corner, cell, smooth) {
    const { x, y } = this.camera.toScreen(corner);
    const size = cell * this.camera.scale;
    this.context.globalAlpha = 1;
    this.context.imageSmoothingEnabled = smooth || size < 3;
    this.context.imageSmoothingQuality = "high";
    this.context.drawImage(
      picture,
      x,
      y - picture.height * size,
      picture.width * size,
      picture.height * size,
    );
  }

  /**
   * Text above some points, or else below them. Later labels have the first pick of the places.
   * @param {Point[]} points
   * @param {string} text
   * @param {string} colour
   */
  label(points, text, colour) {
    const pixels = points.map((point) => this.camera.toScreen(point));
    const x = pixels.reduce((sum, pixel) => sum + pixel.x, 0) / pixels.length;
    const top = pixels.reduce((top, { y }) => Math.min(top, y), Infinity);
    const bottom = pixels.reduce((bottom, { y }) => Math.max(bottom, y), top);
    if (text && x > 0 && x < this.camera.width && bottom > 0 && top < this.camera.height) {
      this.#labels.push({ x, heights: [top - LABEL_OFFSET, bottom + LABEL_OFFSET], text, colour });
    }
  }

  /**
   * Keeps labels off a point.
   * @param {Point} point
   */
  reserve(point) {
    this.#taken.push({ ...this.camera.toScreen(point), width: 2 * LABEL_OFFSET });
  }

  /** Labels go on top of all drawings, so this comes last. */
  writeLabels() {
    const { context } = this;
    Object.assign(context, { font: LABEL_FONT, textAlign: "center", textBaseline: "middle", globalAlpha: 1 });
    for (const { x, heights, text, colour } of this.#labels.slice(-MAX_LABELS).reverse()) {
      const width = context.measureText(text).width + 10;
      const beside = this.#taken.filter((other) => Math.abs(other.x - x) < (other.width + width) / 2);
      const y = heights.find((y) => beside.every((other) => Math.abs(other.y - y) >= LABEL_HEIGHT));
      if (y === undefined) continue;
      this.#taken.push({ x, y, width });
      context.fillStyle = "#0b0f16d9";
      context.beginPath();
      context.roundRect(x - width / 2, y - LABEL_HEIGHT / 2, width, LABEL_HEIGHT, 4);
      context.fill();
      context.fillStyle = colour;
      context.fillText(text, x, y + 0.5);
    }
  }

  /**
   * The entity drawn nearest to a pixel, or else the topmost around it.
   * @param {Point} pixel
   */
  pick(pixel) {
    /** @type {Entity | undefined} */
    let found;
    let nearest = PICK_RADIUS;
    for (const target of this.#targets) {
      const inside = target.kind === "area" && encloses(target.pixels, pixel);
      const distance = Math.min(inside ? PICK_RADIUS / 2 : Infinity, distanceTo(target, pixel));
      // Within a pixel, what is drawn later wins.
      if (distance <= nearest + 1) {
        found = target.entity;
        nearest = Math.min(nearest, distance);
      }
    }
    return found;
  }
}

/**
 * @param {Target} target
 * @param {Point} pixel
 */
function distanceTo({ pixels, kind }, { x, y }) {
  return pixels.reduce((least, from, index) => {
    const to = kind === "dots" ? from : (pixels[index + 1] ?? (kind === "area" ? pixels[0] : from));
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const along = Math.max(
      0,
      Math.min(1, ((x - from.x) * dx + (y - from.y) * dy) / (dx * dx + dy * dy) || 0),
    );
    return Math.min(least, Math.hypot(from.x + along * dx - x, from.y + along * dy - y));
  }, Infinity);
}

/**
 * @param {Point[]} outline
 * @param {Point} point
 */
function encloses(outline, { x, y }) {
  const crossed = outline.filter((from, index) => {
    const to = outline[(index + 1) % outline.length];
    return from.y > y !== to.y > y && x < from.x + ((y - from.y) / (to.y - from.y)) * (to.x - from.x);
  });
  return crossed.length % 2 === 1;
}

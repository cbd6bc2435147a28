// The canvas with its layers, and panning, zooming and clicking on it.

import { Camera } from "./camera.js";
import { byId, grouped, make, setText } from "./dom.js";
import { Pen } from "./pen.js";

/**
 * @import { Point } from "./camera.js"
 * @import { Entity } from "./decode.js"
 * @import { World } from "./world.js"
 *
 * @typedef {object} Layer
 * @property {string} name
 * @property {string} colour
 * @property {"fill" | "box" | "dashed" | "line" | "dots" | "heat"} swatch
 * @property {string} [hint]
 * @property {boolean} [off] Whether it starts hidden.
 * @property {(pen: Pen, world: World) => void} draw
 * @property {(world: World) => number} [count]
 *
 * @typedef {object} Subject What a field of work brings to the viewer.
 * @property {(world: World) => Layer[]} layers From the bottom up.
 * @property {(world: World) => Point} focus What the camera follows.
 * @property {(world: World) => number | undefined} viewRadius How far around that to show; nothing to show all.
 * @property {(world: World) => Point[]} extent What "Fit" brings into view.
 * @property {(world: World) => boolean} hasMap Whether an ending is worth opening on.
 * @property {(world: World) => [string, string][]} readouts
 */

/** A press that moves fewer pixels than this is a click. */
const DRAG = 4;

export class Scene {
  camera = new Camera();
  canvas = /** @type {HTMLCanvasElement} */ (byId("canvas"));
  context = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
  pen = new Pen(this.context, this.camera);
  /** @type {"automatic" | "follow" | "fit" | "free"} Until the user moves it, the camera suits the moment. */
  mode = "automatic";
  /** @type {number | undefined} */
  #viewRadius;
  #following = false;
  /** @type {Map<string, { button: HTMLElement, count: HTMLElement }>} */
  #switches = new Map();

  /**
   * @param {Subject} subject
   * @param {() => void} redraw
   * @param {(entity: Entity | undefined) => void} select
   */
  constructor(subject, redraw, select) {
    this.subject = subject;
    this.redraw = redraw;
    new ResizeObserver(redraw).observe(this.canvas);
    byId("follow").onclick = () => this.#setMode(this.#following ? "free" : "follow");
    byId("fit").onclick = () => this.#setMode("fit");
    byId("zoom-in").onclick = () => this.#zoom(1.5);
    byId("zoom-out").onclick = () => this.#zoom(1 / 1.5);
    this.canvas.onwheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
      this.#zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 500)), pixelOf(event));
    };
    this.#listenToPointers(select);
  }

  /** @param {Scene["mode"]} mode */
  #setMode(mode) {
    this.mode = mode;
    this.redraw();
  }

  /**
   * @param {number} factor
   * @param {Point} about
   */
  #zoom(factor, about = { x: this.camera.width / 2, y: this.camera.height / 2 }) {
    const point = this.camera.toWorld(about);
    this.camera.setScale(this.camera.scale * factor);
    this.camera.pin(point, about);
    this.#setMode(this.#following ? "follow" : "free");
  }

  /** @param {(entity: Entity | undefined) => void} select */
  #listenToPointers(select) {
    const { canvas, camera } = this;
    /** @type {Map<number, Point>} */
    const presses = new Map();
    let dragged = false;
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      dragged = presses.set(event.pointerId, pixelOf(event)).size > 1;
    };
    canvas.onpointermove = (event) => {
      const pixel = pixelOf(event);
      const last = presses.get(event.pointerId);
      const { x, y } = camera.toWorld(pixel);
      setText(byId("pointer"), `x ${x.toFixed(2)}  y ${y.toFixed(2)}`);
      if (!last) return void canvas.classList.toggle("pointing", Boolean(this.pen.pick(pixel)));
      const apart = (/** @type {Point} */ a, /** @type {Point} */ b) => Math.hypot(a.x - b.x, a.y - b.y);
      dragged ||= apart(pixel, last) >= DRAG;
      if (!dragged) return;
      const other = [...presses.values()].find((press) => press !== last);
      presses.set(event.pointerId, pixel);
      if (other) return this.#zoom(apart(pixel, other) / apart(last, other) || 1, other);
      camera.pin(camera.toWorld(last), pixel);
      this.#setMode("free");
    };
    canvas.onpointerup = (event) => {
      if (presses.delete(event.pointerId) && !dragged) select(this.pen.pick(pixelOf(event)));
    };
    canvas.onpointercancel = (event) => presses.delete(event.pointerId);
    canvas.onpointerleave = () => setText(byId("pointer"), "");
  }

  /**
   * @param {World} world
   * @param {Entity | undefined} selected
   */
  draw(world, selected) {
    const { canvas, camera, context, subject } = this;
    [camera.width, camera.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [camera.width * devicePixelRatio, camera.height * devicePixelRatio];
    context.scale(devicePixelRatio, devicePixelRatio);
    const layers = subject.layers(world);
    const shown = layers.filter((layer) => this.#list(layer, world));
    this.#aim(world);

    this.pen = new Pen(context, camera, selected);
    this.#drawGraticule();
    for (const layer of shown) {
      layer.draw(this.pen, world);
      this.pen.entity = undefined;
    }
    this.pen.writeLabels();
    const readouts = subject.readouts(world);
    byId("readouts").replaceChildren(
      ...readouts.map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))),
    );
  }

  /** @param {World} world */
  #aim(world) {
    const { camera, subject, mode } = this;
    if (!world.isEnding) this.#viewRadius ??= subject.viewRadius(world);
    const viewRadius = mode === "automatic" && !world.isEnding ? this.#viewRadius : undefined;
    this.#following = mode === "follow" || viewRadius !== undefined;
    if (viewRadius) camera.setScale(Math.min(camera.width, camera.height) / 2 / viewRadius);
    const legend = byId("legend").offsetWidth;
    const covered = legend * 3 < camera.width ? legend - 16 : 0;
    if (this.#following) {
      const { x, y } = subject.focus(world);
      if (Number.isFinite(x + y))
        camera.pin({ x, y }, { x: (camera.width + covered) / 2, y: camera.height / 2 });
    } else if (mode !== "free") camera.fit(subject.extent(world), covered);
    byId("follow").ariaPressed = String(this.#following);
    byId("fit").ariaPressed = String(!this.#following && mode !== "free");
  }

  /**
   * Keeps a layer's entry in the legend, and says whether it is switched on.
   * @param {Layer} layer
   * @param {World} world
   */
  #list(layer, world) {
    let entry = this.#switches.get(layer.name);
    if (!entry) {
      const swatch = make("i", { className: `swatch ${layer.swatch}` });
      const count = make("span", { className: "muted" });
      swatch.style.color = layer.colour;
      const properties = {
        role: "switch",
        ariaChecked: String(!layer.off),
        ariaLabel: layer.name,
        title: layer.hint ?? "",
      };
      const button = make(
        "button",
        properties,
        swatch,
        make("span", { className: "name" }, layer.name),
        count,
      );
      button.onclick = () => {
        button.ariaChecked = String(button.ariaChecked !== "true");
        this.redraw();
      };
      byId("layers").prepend(button);
      this.#switches.set(layer.name, (entry = { button, count }));
    }
    const count = layer.count?.(world);
    setText(entry.count, count ? grouped(count) : "");
    return entry.button.ariaChecked === "true";
  }

  /** Its squares are as long as the scale bar. */
  #drawGraticule() {
    const { camera, context } = this;
    const metres = camera.roundLength;
    const corner = camera.toWorld({ x: 0, y: 0 });
    const first = camera.toScreen({
      x: Math.ceil(corner.x / metres) * metres,
      y: Math.floor(corner.y / metres) * metres,
    });
    const pixels = metres * camera.scale;
    context.fillStyle = "#141b26";
    for (let line = 0; line * pixels < Math.max(camera.width, camera.height); line++) {
      context.fillRect(Math.round(first.x + line * pixels), 0, 1, camera.height);
      context.fillRect(0, Math.round(first.y + line * pixels), camera.width, 1);
    }
    byId("scale").style.width = `${pixels}px`;
    setText(
      byId("scale"),
      metres >= 1000 ? `${metres / 1000} km` : metres >= 1 ? `${metres} m` : `${Math.round(metres * 100)} cm`,
    );
  }
}

/** @param {MouseEvent} event */
function pixelOf(event) {
  return { x: event.offsetX, y: event.offsetY };
}

// Playing, pausing, stepping and scrubbing. At the end of a live run's timeline, they act on the run.

import { byId, grouped, make, setText } from "./dom.js";
import { command } from "./link.js";
import { indexAt } from "./replay.js";

/** @import { Replay } from "./replay.js" */

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128];
/** A decimated replay starts fast enough to show this many frames a second. */
const MIN_FRAME_RATE = 4;
/** A page that was stalled or hidden plays on from where it was. */
const MAX_ADVANCE_MS = 250;

export class Transport {
  /** The tick on show; Infinity for the latest, which at last is the ending. */
  tick = Infinity;
  playing = false;
  #scrub = /** @type {HTMLInputElement} */ (byId("scrub"));
  #speed = /** @type {HTMLSelectElement} */ (byId("speed"));
  #lastClock = 0;
  #unplayed = 0;

  /**
   * @param {Replay} replay
   * @param {() => void} redraw
   */
  constructor(replay, redraw) {
    this.replay = replay;
    this.redraw = redraw;
    const typical = this.#gap(Math.floor(replay.scenes.length / 2));
    const speed = SPEEDS.find((speed) => speed >= Math.max(1, typical * MIN_FRAME_RATE)) ?? SPEEDS.at(-1);
    this.#speed.append(
      ...SPEEDS.map((value) =>
        make("option", { value: String(value), selected: value === speed }, `${value}×`),
      ),
    );
    this.#scrub.oninput = () => this.#stopAt(this.#scrub.valueAsNumber);
    byId("back").onclick = () => this.#stopAt(this.#index - 1);
    byId("step").onclick = () => (this.#drivesRun ? command({ do: "step" }) : this.#stopAt(this.#index + 1));
    byId("end").onclick = () => this.#stopAt(Infinity);
    byId("play").onclick = () => this.#toggle();
  }

  get #drivesRun() {
    return this.replay.isLive && this.tick === Infinity;
  }

  get #lastIndex() {
    return Math.max(0, this.replay.scenes.length - (this.replay.ending ? 0 : 1));
  }

  get #index() {
    return this.tick === Infinity ? this.#lastIndex : indexAt(this.replay.scenes, this.tick);
  }

  /** @param {number} index */
  #seek(index) {
    this.tick =
      index >= this.#lastIndex ? Infinity : (this.replay.scenes[Math.max(0, index)]?.tick ?? Infinity);
    this.playing &&= this.tick !== Infinity;
    this.redraw();
  }

  /** @param {number} index */
  #stopAt(index) {
    this.playing = false;
    this.#seek(index);
  }

  #toggle() {
    if (this.#drivesRun) return command({ do: this.replay.status.state === "paused" ? "resume" : "pause" });
    this.playing = !this.playing;
    this.#lastClock = performance.now();
    this.#unplayed = 0;
    this.#seek(this.tick === Infinity ? 0 : this.#index);
  }

  /**
   * The seconds from a frame to the next. Stamps may stand still, step back or jump.
   * @param {number} index
   */
  #gap(index) {
    const [from, to] = this.replay.scenes.slice(index, index + 2);
    const ticks = to ? to.tick - from.tick : 0;
    return ticks && Math.min(ticks, Math.max(ticks / 1000, to.time - from.time));
  }

  /** Moves on by the time since it was last called, if playing. */
  advance() {
    if (!this.playing) return;
    const clock = performance.now();
    this.#unplayed += (Math.min(MAX_ADVANCE_MS, clock - this.#lastClock) / 1000) * Number(this.#speed.value);
    this.#lastClock = clock;
    let index = this.#index;
    while (index < this.#lastIndex && this.#unplayed >= this.#gap(index))
      this.#unplayed -= this.#gap(index++);
    this.#seek(index);
  }

  show() {
    const { scenes, ending, isLive, status } = this.replay;
    const frame = scenes[this.#index] ?? ending;
    this.#scrub.max = String(this.#lastIndex);
    this.#scrub.value = String(this.#index);
    this.#scrub.style.setProperty("--played", `${(100 * this.#index) / (this.#lastIndex || 1)}%`);
    byId("play").ariaLabel = (this.#drivesRun ? status.state === "running" : this.playing) ? "Pause" : "Play";
    byId("end").ariaPressed = String(this.tick === Infinity);
    setText(byId("end"), isLive ? "Live" : ending ? "Final map" : "Latest");
    if (!frame) return;
    const tenths = Math.round(10 * Math.max(0, frame.time - (scenes[0] ?? frame).time));
    setText(
      byId("clock"),
      `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`,
    );
    byId("clock").title = `stamp ${frame.time}`;
    setText(byId("tick"), frame === ending ? "the end" : `tick ${grouped(frame.tick)}`);
  }
}

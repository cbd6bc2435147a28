// Everything that the page knows of a run.

/**
 * @import { Frame } from "./decode.js"
 * @typedef {{ name: string, use: string, doc: string, enabled: boolean, when: string | null,
 *   inputs: { from: string, component: string }[], settings?: any, schema?: any }} Stage
 * @typedef {{ name?: string, description: string, stages: Stage[], tuned?: Record<string, any> }} Pipeline
 * @typedef {{ name: string, runs: number, seconds?: number, mean_us?: number, p99_us?: number, max_us?: number }} Timing
 * @typedef {{ tick: number, file: string, accepted: boolean, error?: string }} Reload
 * @typedef {{ state?: "running" | "paused" | "ended" | "lost", ticks: number, progress?: number | null,
 *   stages: Timing[], warnings: string[], reloads?: Reload[], reload_count?: number }} Status
 */

const ENDING = 255;
/** What a live page keeps of each reel. */
const REEL_BYTES = 32e6;
const REEL_FRAMES = 6000;

export class Replay {
  /** @type {Frame[][]} */
  reels = [[]];
  /** @type {number[]} */
  #bytes = [];
  /** @type {Frame | undefined} The whole world after the finishing run. */
  ending;
  /** @type {Pipeline} */
  pipeline = { description: "", stages: [] };
  /** @type {Status} */
  status = { ticks: 0, stages: [], warnings: [] };
  /** @type {Set<string>} The components that any frame has had. */
  components = new Set();

  /** The frames that the timeline steps through. */
  get scenes() {
    return this.reels[0];
  }

  get isLive() {
    return this.status.state === "running" || this.status.state === "paused";
  }

  /** @param {{ notes: Record<string, any>, frames: Frame[] }} news */
  take({ notes, frames }) {
    this.pipeline = notes.pipeline ?? this.pipeline;
    this.status = notes.status ?? this.status;
    for (const dictionary of new Set(frames.map((frame) => frame.dictionary))) {
      dictionary.components.forEach(({ name }) => this.components.add(name));
    }
    for (const frame of frames) {
      if (frame.reel === ENDING) this.ending = frame;
      else this.#add(frame);
    }
  }

  /** @param {Frame} frame */
  #add(frame) {
    const { reel } = frame;
    const frames = (this.reels[reel] ??= []);
    const last = frames.at(-1);
    if (last && last.tick > frame.tick) return;
    if (last?.tick === frame.tick) frames.pop();
    frames.push(frame);
    this.#bytes[reel] = (this.#bytes[reel] ?? 0) + (last?.bytes === frame.bytes ? 0 : frame.bytes.length);
    if (this.#bytes[reel] > REEL_BYTES || frames.length > REEL_FRAMES) {
      this.reels[reel] = frames.filter((kept, index) => index % 2 === 0 || kept === frame);
      this.#bytes[reel] = this.reels[reel].reduce((sum, kept) => sum + kept.bytes.length, 0);
    }
  }
}

/**
 * The index of the last frame at or before a tick; 0 if all are later.
 * @param {Frame[]} frames
 * @param {number} tick
 */
export function indexAt(frames, tick) {
  return Math.max(
    0,
    frames.findLastIndex((frame) => frame.tick <= tick),
  );
}

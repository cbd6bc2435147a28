// Everything that the page knows of a run.

/**
 * @import { Frame } from "./decode.js"
 * @typedef {{ name: string, use: string, doc: string, enabled: boolean, when: string | null,
 *   inputs: { from: string, component: string, frame?: string }[], frames?: Record<string, string>,
 *   settings?: any, schema?: any }} Stage
 * @typedef {{ name?: string, description: string, stages: Stage[], tuned?: Record<string, any> }} Pipeline
 * @typedef {{ name: string, runs: number, seconds?: number, mean_us?: number, p99_us?: number, max_us?: number }} Timing
 * @typedef {{ tick: number, file: string, accepted: boolean, error?: string }} Reload
 * @typedef {{ state?: "running" | "paused" | "ended" | "lost", ticks: number, progress?: number | null,
 *   stages: Timing[], warnings: string[], reloads?: Reload[], reload_count?: number,
 *   error?: string | null, provenance?: [string, string][], alarms?: { count: number, latest: string[] } }} Status
 */

const ENDING = 255;
/** What a live page keeps of each channel. */
const MAX_CHANNEL_BYTES = 32e6;
const MAX_CHANNEL_FRAMES = 6000;

export class Replay {
  /** @type {Frame[][]} */
  channels = [[]];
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
    return this.channels[0];
  }

  get isLive() {
    return this.status.state === "running" || this.status.state === "paused";
  }

  /** @param {{ notes: Record<string, any>, frames: Frame[] }} update */
  take({ notes, frames }) {
    this.pipeline = notes.pipeline ?? this.pipeline;
    this.status = notes.status ?? this.status;
    for (const dictionary of new Set(frames.map((frame) => frame.dictionary))) {
      dictionary.components.forEach(({ name }) => this.components.add(name));
    }
    for (const frame of frames) {
      if (frame.channel === ENDING) this.ending = frame;
      else this.#add(frame);
    }
  }

  /** @param {Frame} frame */
  #add(frame) {
    const { channel } = frame;
    const frames = (this.channels[channel] ??= []);
    const last = frames.at(-1);
    if (last && last.tick > frame.tick) return;
    if (last?.tick === frame.tick) frames.pop();
    frames.push(frame);
    const isRepeat = last?.bytes === frame.bytes;
    this.#bytes[channel] = (this.#bytes[channel] ?? 0) + (isRepeat ? 0 : frame.bytes.length);
    if (this.#bytes[channel] > MAX_CHANNEL_BYTES || frames.length > MAX_CHANNEL_FRAMES)
      this.#decimate(channel);
  }

  /**
   * Drops every other frame of a channel, but never its last.
   * @param {number} channel
   */
  #decimate(channel) {
    const frames = this.channels[channel];
    const kept = frames.filter((_, index) => index % 2 === 0 || index === frames.length - 1);
    this.channels[channel] = kept;
    this.#bytes[channel] = kept.reduce((sum, frame) => sum + frame.bytes.length, 0);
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

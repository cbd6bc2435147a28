// The entities at one moment of a run.

import { tablesOf } from "./decode.js";
import { indexAt } from "./replay.js";

/**
 * @import { Entity, Frame, Table } from "./decode.js"
 * @import { Replay } from "./replay.js"
 */

/** A slow sensor's entities stay on show for this many frames of a faster one. */
const HELD_FRAMES = 16;

export class World {
  /** @type {Frame[]} The timeline's frames up to this moment. */
  history = [];
  isEnding = false;
  /** @type {Map<number, Entity> | undefined} */
  #byId;

  /**
   * @param {Replay} replay
   * @param {Table[]} tables
   */
  constructor(replay, tables) {
    const order = new Map(replay.pipeline.stages.map(({ name }, index) => [name, index]));
    this.replay = replay;
    this.tables = tables.sort((a, b) => (order.get(a.stage) ?? 0) - (order.get(b.stage) ?? 0));
  }

  /**
   * The entities that have a component, in the order of their stages.
   * @param {string} component
   * @returns {Entity[]}
   */
  all(component) {
    return this.tables.filter((table) => table.has(component)).flatMap((table) => table.entities);
  }

  /**
   * The same, without those that a later stage has read and made anew.
   * @param {string} component
   */
  finished(component) {
    const tables = this.tables.filter((table) => table.has(component));
    const makers = this.replay.pipeline.stages.filter(({ name }) =>
      tables.some(({ stage }) => stage === name),
    );
    const inputs = makers.flatMap((stage) => stage.inputs).filter((input) => input.component === component);
    return tables
      .filter(({ stage }) => inputs.every(({ from }) => from !== stage))
      .flatMap((table) => table.entities);
  }

  /**
   * The value that the last stage gave a component.
   * @param {string} component
   */
  last(component) {
    return this.tables.findLast((table) => table.has(component))?.entities.at(-1)?.parts[component];
  }

  /** @param {number} id */
  entity(id) {
    this.#byId ??= new Map(
      this.tables.flatMap((table) => table.entities).map((entity) => [entity.id, entity]),
    );
    return this.#byId.get(id);
  }

  /**
   * The world of the last that is known of a frame's channel, for fields that the replay has only there.
   * @param {Frame} frame
   */
  latest(frame) {
    return wholeWorld(this.replay.ending ?? this.replay.channels[frame.channel].at(-1) ?? frame, this.replay);
  }

  /** @param {string} stage */
  countOf(stage) {
    return this.tables.reduce((sum, table) => sum + (table.stage === stage ? table.count : 0), 0);
  }
}

/** @type {Map<Uint8Array, Table[]>} The last world's tables, most of which the next one has too. */
let lastTables = new Map();

/**
 * @param {Replay} replay
 * @param {number} tick Infinity for the latest that is known.
 */
export function worldAt(replay, tick) {
  const history = replay.scenes.slice(0, indexAt(replay.scenes, tick) + 1);
  const ending = tick === Infinity ? replay.ending : undefined;
  const frames = ending
    ? [ending]
    : replay.channels.flatMap((channel) => channel[indexAt(channel, tick)] ?? []);
  lastTables = new Map(frames.map((frame) => [frame.bytes, lastTables.get(frame.bytes) ?? tablesOf(frame)]));
  const tables = [...lastTables.values()].flat();

  if (!ending) tables.push(...heldTables(history, tables));
  return Object.assign(new World(replay, tables), { history, isEnding: Boolean(ending) });
}

/**
 * What a slower sensor made in a recent frame, and the current one lacks.
 * @param {Frame[]} history
 * @param {Table[]} current
 */
function heldTables(history, current) {
  const now = history.at(-1);
  const earlier = now && history.slice(-HELD_FRAMES).findLast(({ priority }) => priority > now.priority);
  if (!earlier) return [];
  const isReplaced = (/** @type {Table} */ old) =>
    current.some((table) => table.stage === old.stage && table.title === old.title);
  return tablesOf(earlier).filter((old) => !old.lasting && !isReplaced(old));
}

/**
 * One frame by itself.
 * @param {Frame} frame
 * @param {Replay} replay
 */
export function worldOf(frame, replay) {
  return new World(replay, tablesOf(frame));
}

/**
 * Makes a function that summarises each frame only once, for drawing what spans many frames.
 * @template Digest
 * @param {(world: World) => Digest} summarise
 * @returns {(frame: Frame, replay: Replay) => Digest}
 */
export function digest(summarise) {
  const known = new WeakMap();
  return (frame, replay) => {
    if (!known.has(frame)) known.set(frame, summarise(worldOf(frame, replay)));
    return known.get(frame);
  };
}

/** @type {(frame: Frame, replay: Replay) => World} */
const wholeWorld = digest((world) => world);

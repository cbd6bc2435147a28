// Reads what src/replay writes. docs/viewer.md has the format.

/**
 * @typedef {{ name: string, doc: string, form: Form, draw?: Drawing[], framed?: boolean }} Member A component,
 *   or a field of a struct.
 * @typedef {{ shape: "dots" | "circles" | "line" | "polygon" | "arrow" | "rectangle" | "label", at: string,
 *   radius: any, vector: string, label: string, colour: string, filled: boolean, layer: string }} Drawing
 * @typedef {{ type: "bool" | "integer" | "float" | "text" | "raster" } | { type: "enum", names: string[] }
 *   | { type: "array", of: Form, len: number } | { type: "list", of: Form }
 *   | { type: "struct", fields: Member[] }} Form
 * @typedef {{ components: Member[], tables: { stage: string, lasting: boolean, components: number[] }[] }} Dictionary
 * @typedef {{ channel: number, priority: number, tick: number, time: number, bytes: Uint8Array, dictionary: Dictionary }} Frame
 * @typedef {any[] & { total?: number, step?: number }} List Every `step`th of `total` items, if it was cut.
 * @typedef {{ merged: number, columns: number, rows: number, levels: Uint8Array }} Raster
 * @typedef {{ id: number, table: Table, parts: Record<string, any> }} Entity
 */

const utf8 = new TextDecoder();

class Reader {
  at = 0;
  scratch = new DataView(new ArrayBuffer(4));

  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get done() {
    return this.at >= this.bytes.length;
  }

  byte() {
    return this.view.getUint8(this.at++);
  }

  /** @param {number} length */
  take(length) {
    const start = this.advance(length);
    return this.bytes.subarray(start, this.at);
  }

  /**
   * Moves past some bytes, and gives the offset of the first.
   * @param {number} length
   */
  advance(length) {
    this.at += length;
    return this.at - length;
  }

  /** Bytes that follow their length. */
  section() {
    return this.take(this.view.getUint32(this.advance(4), true));
  }

  /** An unsigned LEB128 number. */
  count() {
    let number = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = this.byte();
      number += (byte & 127) * weight;
      if (byte < 128) return number;
    }
  }

  /** A `bigint` only where a number would lose digits. */
  integer() {
    const start = this.at;
    const number = this.count();
    if (Number.isSafeInteger(number)) return number % 2 ? (1 - number) / 2 : number / 2;
    const whole = this.bytes
      .subarray(start, this.at)
      .reduceRight((sum, byte) => sum * 128n + BigInt(byte & 127), 0n);
    return whole % 2n ? -(whole / 2n) : whole / 2n;
  }

  float() {
    const first = this.byte();
    if (first === 0x00) return 0;
    if (first === 0x7f) return this.view.getFloat64(this.advance(8), true);
    if (first === 0x80) return NaN;
    if (first === 0xff) return Infinity;
    this.scratch.setUint32(0, (first << 24) | (this.byte() << 16) | (this.byte() << 8));
    return this.scratch.getFloat32(0);
  }

  /** @param {Form} form */
  list(form) {
    const head = this.count();
    const total = Math.floor(head / 2);
    const [length, step] = head % 2 ? [this.count(), this.count()] : [total, 1];
    return Object.assign(
      Array.from({ length }, () => this.value(form)),
      { total, step },
    );
  }

  /** @returns {Raster} */
  raster() {
    const [merged, columns, rows] = [this.count(), this.count(), this.count()];
    const levels = new Uint8Array(columns * rows);
    let cell = 0;
    while (cell < levels.length) {
      const level = this.byte();
      const runLength = this.count();
      levels.fill(level, cell, cell + runLength);
      cell += runLength;
    }
    return { merged, columns, rows, levels };
  }

  /** @param {Member[]} members */
  members(members) {
    return Object.fromEntries(members.map(({ name, form }) => [name, this.value(form)]));
  }

  /**
   * @param {Form} form
   * @returns {any}
   */
  value(form) {
    switch (form.type) {
      case "bool":
        return this.byte() > 0;
      case "integer":
        return this.integer();
      case "float":
        return this.float();
      case "text":
        return utf8.decode(this.take(this.count()));
      case "enum":
        return form.names[this.count()] ?? "?";
      case "array":
        return Array.from({ length: form.len }, () => this.value(form.of));
      case "list":
        return this.list(form.of);
      case "raster":
        return this.raster();
      case "struct":
        return this.members(form.fields);
    }
  }
}

/** Entities of one stage that have the same components. They are decoded when first asked for. */
export class Table {
  /** @type {Entity[] | undefined} */
  #entities;
  #bytes;

  /**
   * @param {Frame} frame
   * @param {Reader} reader
   */
  constructor(frame, reader) {
    const { stage, lasting, components } = frame.dictionary.tables[reader.count()];
    this.frame = frame;
    this.stage = stage;
    this.lasting = lasting;
    this.components = components.map((number) => frame.dictionary.components[number]);
    /** How many the world had, which may be more than were kept. */
    this.count = reader.count();
    this.#bytes = reader.section();
  }

  /** @param {string} component */
  has(component) {
    return this.components.some(({ name }) => name === component);
  }

  get title() {
    return this.components.map(({ name }) => name).join(" + ");
  }

  /** @returns {Entity[]} */
  get entities() {
    if (!this.#entities) {
      this.#entities = [];
      for (let reader = new Reader(this.#bytes), id = 0; !reader.done;) {
        id += Number(reader.integer());
        this.#entities.push({ id, table: this, parts: reader.members(this.components) });
      }
    }
    return this.#entities;
  }
}

/** @param {Frame} frame */
export function tablesOf(frame) {
  const tables = [];
  for (const reader = new Reader(frame.bytes); !reader.done;) tables.push(new Table(frame, reader));
  return tables;
}

/** One stream of packets, whose frames refer to its latest dictionary. */
export class Stream {
  /** @type {Dictionary} */
  dictionary = { components: [], tables: [] };

  /**
   * @param {Uint8Array} bytes
   * @returns {{ notes: Record<string, any>, frames: Frame[] }}
   */
  read(bytes) {
    const notes = {};
    /** @type {Frame[]} */
    const frames = [];
    for (const reader = new Reader(bytes); !reader.done;) {
      const tag = String.fromCharCode(reader.byte());
      const body = reader.section();
      if (tag === "N") {
        const note = JSON.parse(utf8.decode(body));
        const parsed = (/** @type {string} */ part) => note.dictionary[part].map(JSON.parse);
        if (note.dictionary) this.dictionary = { components: parsed("components"), tables: parsed("tables") };
        Object.assign(notes, note);
        continue;
      }
      const head = new Reader(body);
      frames.push({
        channel: head.byte(),
        priority: head.byte(),
        tick: Number(head.view.getBigUint64(head.advance(8), true)),
        time: head.view.getFloat64(head.advance(8), true),
        bytes: tag === "R" ? frames[frames.length - 1].bytes : body.slice(head.at),
        dictionary: this.dictionary,
      });
    }
    return { notes, frames };
  }
}

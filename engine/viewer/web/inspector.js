// Shows any entity's components by their schemas, and lists the entities that are not drawn too.

import { aside, byId, grouped, make } from "./dom.js";

/**
 * @import { Entity, Form, List, Table } from "./decode.js"
 * @import { World } from "./world.js"
 */

const LISTED_ITEMS = 200;

export class Inspector {
  /** @type {Entity | undefined} */
  selected;
  #isPresent = true;
  /** @type {Set<string>} The paths of the branches that the user has opened or closed. */
  #toggled = new Set();
  /** @type {unknown} What the panel was built from. */
  #built;
  #pressed = false;
  #panel = byId("inspector-panel");

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.redraw = redraw;
    // A button that is rebuilt between press and release is never clicked.
    this.#panel.onpointerdown = () => (this.#pressed = true);
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, () => {
        this.#pressed = false;
        redraw();
      });
    }
  }

  /** @param {Entity | undefined} entity */
  select(entity) {
    this.selected = entity;
    this.#built = undefined;
    this.redraw();
  }

  /**
   * Finds the selected entity in another moment: itself, its successor with the same `id` field,
   * or the only one of its kind.
   * @param {World} world
   */
  follow(world) {
    if (!this.selected) return;
    const { id, table, parts } = this.selected;
    const named = Object.keys(parts).find((component) => parts[component].id !== undefined);
    const alike = world.tables.filter(
      (other) => other.stage === table.stage && table.components.every(({ name }) => other.has(name)),
    );
    const entities = alike.flatMap((other) => other.entities);
    const successor = named ? entities.find((other) => other.parts[named].id === parts[named].id) : undefined;
    const only = !named && table.count === 1 && entities.length === 1 ? entities[0] : undefined;
    const found = entities.find((other) => other.id === id) ?? successor ?? only;
    this.selected = found ?? this.selected;
    this.#isPresent = Boolean(found);
  }

  /** @param {World} world */
  show(world) {
    const source = this.selected ? this.#isPresent && this.selected : world;
    if (this.#panel.hidden || this.#pressed || source === this.#built) return;
    this.#built = source;
    this.#panel.replaceChildren(...(this.selected ? this.#describe(this.selected) : this.#list(world)));
  }

  /** @param {World} world */
  #list(world) {
    const entry = (/** @type {Table} */ table) =>
      make(
        "button",
        {
          className: "listing",
          disabled: !table.entities.length,
          onclick: () => this.select(table.entities[0]),
        },
        table.title,
        make("span", { className: "muted" }, grouped(table.count)),
      );
    const stages = Map.groupBy(
      world.tables.filter((table) => table.title),
      (table) => table.stage,
    );
    return [
      aside("Click something in the scene, or pick from all that the stages have made."),
      ...[...stages].flatMap(([stage, tables]) => [make("h3", {}, stage), ...tables.map(entry)]),
    ];
  }

  /** @param {Entity} entity */
  #describe(entity) {
    const { entities, count, stage, lasting, frame, components } = entity.table;
    const place = entities.indexOf(entity);
    const neighbour = (
      /** @type {string} */ sign,
      /** @type {string} */ ariaLabel,
      /** @type {number} */ index,
    ) =>
      make(
        "button",
        { ariaLabel, disabled: !entities[index], onclick: () => this.select(entities[index]) },
        sign,
      );
    const kept = entities.length < count ? `, of which ${grouped(entities.length)} are kept` : "";
    return [
      make(
        "div",
        { className: "spread" },
        make("h2", {}, `Entity ${entity.id}`),
        make(
          "span",
          {},
          neighbour("‹", "The one before", place - 1),
          neighbour("›", "The next", place + 1),
          make("button", { className: "link", onclick: () => this.select(undefined) }, "All entities"),
        ),
      ),
      aside(
        `Made by ${stage} · ${lasting ? "lasting · " : ""}${grouped(place + 1)} of ${grouped(count)}${kept} · tick ${grouped(frame.tick)}`,
      ),
      ...(this.#isPresent ? [] : [aside("It is not in the frame on show.")]),
      ...components.map(({ name, doc, form }) =>
        make(
          "div",
          { className: "component" },
          make("h2", {}, name),
          aside(doc.split("\n\n")[0]),
          ...this.#children(name, form, entity.parts[name]),
        ),
      ),
    ];
  }

  /**
   * @param {string} path
   * @param {Form} form
   * @param {any} value
   * @returns {HTMLElement[]}
   */
  #children(path, form, value) {
    if (form.type === "struct") {
      return form.fields.map((field) =>
        this.#branch(`${path}.${field.name}`, field.name, field.doc, field.form, value[field.name]),
      );
    }
    if (form.type !== "list" && form.type !== "array") return [];
    const items = /** @type {List} */ (value);
    const rows = items
      .slice(0, LISTED_ITEMS)
      .map((item, index) =>
        this.#branch(`${path}.${index}`, String(index * (items.step ?? 1)), "", form.of, item),
      );
    const more = (items.total ?? items.length) - rows.length;
    return more > 0 ? [...rows, aside(`and ${grouped(more)} more`)] : rows;
  }

  /**
   * @param {string} path
   * @param {string} name
   * @param {string} title
   * @param {Form} form
   * @param {any} value
   */
  #branch(path, name, title, form, value) {
    const text = inBrief(form, value);
    if (text !== undefined) {
      const className = form.type === "array" && text.includes("\n") ? "row matrix" : "row";
      const cells = [make("span", {}, name), make("span", { className: "value" }, text)];
      return make("div", { className, title }, ...cells);
    }
    const size = Array.isArray(value)
      ? `${grouped(/** @type {List} */ (value).total ?? value.length)} items`
      : "";
    const summary = make("summary", { title }, name, make("small", {}, size));
    const inside = make("div");
    const startsOpen = form.type === "struct" && !/\.\d+$/.test(path);
    const open = this.#toggled.has(path) !== startsOpen;
    const branch = make("details", { className: "tree", open }, summary, inside);
    const fill = () => inside.replaceChildren(...(branch.open ? this.#children(path, form, value) : []));
    branch.ontoggle = () => {
      if (branch.open === startsOpen) this.#toggled.delete(path);
      else this.#toggled.add(path);
      if (branch.open !== inside.hasChildNodes()) fill();
    };
    fill();
    return branch;
  }
}

/**
 * A value as text, if it is small enough for one row.
 * @param {Form} form
 * @param {any} value
 * @returns {string | undefined}
 */
function inBrief(form, value) {
  const isNumber = (/** @type {Form} */ inner) => inner.type === "float" || inner.type === "integer";
  switch (form.type) {
    case "float":
      return digits(value);
    case "raster":
      return `${value.columns} × ${value.rows} cells`;
    case "list":
      return value.total === 0 ? "none" : undefined;
    case "struct":
      if (form.fields.length > 3 || !form.fields.every((field) => isNumber(field.form))) return undefined;
      return form.fields
        .map((field) => `${field.name}\u00a0${inBrief(field.form, value[field.name])}`)
        .join("  ");
    case "array": {
      const cells = (/** @type {any[]} */ row, /** @type {Form} */ of) =>
        row.map((item) => inBrief(of, item) ?? "");
      const { of } = form;
      if (isNumber(of)) return cells(value, of).join("  ");
      if (of.type !== "array" || !isNumber(of.of)) return undefined;
      const rows = /** @type {any[][]} */ (value).map((row) => cells(row, of.of));
      const width = Math.max(...rows.flat().map((cell) => cell.length));
      return rows.map((row) => row.map((cell) => cell.padStart(width)).join("  ")).join("\n");
    }
    default:
      return String(value);
  }
}

/**
 * As many digits as the replay has.
 * @param {number} number
 */
function digits(number) {
  const size = Math.abs(number);
  if (size > 0 && size < 1e-3) return number.toExponential(2);
  return String(Number(size < 10 ? number.toPrecision(4) : number.toFixed(size < 256 ? 2 : 3)));
}

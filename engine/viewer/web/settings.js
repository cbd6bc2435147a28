// Trying a live stage's settings, in a form made from their JSON Schema.

import { byId, make } from "./dom.js";
import { command } from "./link.js";

/** @import { Stage } from "./replay.js" */

/**
 * @param {Stage} stage
 * @param {any} tuned The settings that differ from the files.
 */
export function settingsForm(stage, tuned) {
  /**
   * @param {any} schema
   * @param {any} values
   * @param {any} changes
   * @param {string[]} path
   * @returns {HTMLElement[]}
   */
  const group = (schema, values, changes, path) =>
    Object.keys({ ...schema?.properties, ...values }).map((name) => {
      const own = schema?.properties?.[name] ?? {};
      const value = values?.[name];
      const here = [...path, name];
      const title = own.description ?? "";
      if (isMap(value) && Object.keys(value).length > 0) {
        const inside = make("div", {}, ...group(own, value, changes?.[name], here));
        return make(
          "details",
          { className: "tree", open: changes?.[name] !== undefined },
          make("summary", { title }, name),
          inside,
        );
      }
      const [field, read] = control(own, value);
      field.onchange = async () => {
        const settings = here.reduceRight((inner, key) => ({ [key]: inner }), read());
        const accepted = await command({ do: "tune", stage: stage.name, settings });
        field.ariaInvalid = String(!accepted);
        if (accepted) field.parentElement?.classList.add("tuned");
      };
      field.name = here.join(".");
      // The run refuses to change a path.
      field.disabled = own.format === "path" || own.format === "output";
      const className = `row setting${changes?.[name] === undefined ? "" : " tuned"}`;
      return make(
        "label",
        { className, title },
        make("span", {}, name),
        field,
        make("small", {}, own.unit ?? ""),
      );
    });
  return group(stage.schema, stage.settings, tuned, []);
}

/** @param {any} value */
function isMap(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/**
 * A control, and how to read it. The run checks what is entered, just as if it were in the file.
 * @param {any} schema
 * @param {any} value
 * @returns {[HTMLInputElement | HTMLSelectElement, () => any]}
 */
function control(schema, value) {
  if (schema.enum) {
    const menu = document.createElement("select");
    for (const choice of schema.enum) menu.add(new Option(choice, choice, false, choice === value));
    return [menu, () => menu.value];
  }
  const input = document.createElement("input");
  input.spellcheck = false;
  if (typeof value === "boolean")
    return [Object.assign(input, { type: "checkbox", checked: value }), () => input.checked];
  const isText = schema.type === "string" || typeof value === "string";
  input.value = (isText ? value : JSON.stringify(value)) ?? "";
  return [input, () => (isText ? input.value : parsed(input.value))];
}

/** @param {string} text */
function parsed(text) {
  if (text.trim() && Number.isFinite(Number(text))) return Number(text);
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/**
 * All changes so far, as they would be written in a pipeline that includes these stages.
 * @param {Record<string, any>} tuned
 */
export function changesAsYaml(tuned) {
  const lines = Object.entries(tuned).map(
    ([stage, settings]) => `  ${flow(stage)}: { with: ${flow(settings)} }\n`,
  );
  if (lines.length === 0) return [];
  const text = `stages:\n${lines.join("")}`;
  const copy = make("button", { className: "link" }, "Copy");
  copy.onclick = async () => {
    // Browsers offer no clipboard to a page from another machine.
    getSelection()?.selectAllChildren(byId("yaml"));
    copy.textContent = await (navigator.clipboard?.writeText(text) ?? Promise.reject()).then(
      () => "Copied",
      () => "Selected",
    );
  };
  return [
    make("div", { className: "spread" }, make("h3", {}, "All changes, as YAML"), copy),
    make("pre", { id: "yaml" }, text),
  ];
}

/**
 * @param {any} value
 * @returns {string}
 */
function flow(value) {
  if (Array.isArray(value)) return `[${value.map(flow).join(", ")}]`;
  if (isMap(value))
    return `{ ${Object.entries(value)
      .map(([key, inner]) => `${flow(key)}: ${flow(inner)}`)
      .join(", ")} }`;
  const isPlain =
    typeof value === "string" && /^[a-z_][\w-]*$/i.test(value) && !/^(true|false|null)$/i.test(value);
  return isPlain ? value : JSON.stringify(value);
}

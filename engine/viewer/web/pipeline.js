// The pipeline as a graph: stages in the order that they run, with arcs for what flows between them.

import { aside, byId, duration, grouped, make, makeSvg, setText } from "./dom.js";
import { changesAsYaml, settingsForm } from "./settings.js";

/**
 * @import { Pipeline, Replay, Stage, Timing } from "./replay.js"
 * @import { World } from "./world.js"
 */

/** In pixels, as in the style sheet. */
const ROW = 26;
const GUTTER = 60;

export class PipelinePanel {
  /** @type {string | undefined} */
  #chosen;
  /** @type {Pipeline | undefined} */
  #built;
  /** @type {{ button: HTMLElement, count: HTMLElement, measure: HTMLElement, node: SVGElement }[]} */
  #rows = [];
  /** @type {{ from: string, to: string, arc: SVGElement }[]} */
  #arcs = [];
  #figures = aside("");
  #form = make("div");
  #changes = make("div");

  /**
   * @param {Replay} replay
   * @param {() => void} redraw
   */
  constructor(replay, redraw) {
    this.replay = replay;
    this.redraw = redraw;
    this.#figures.id = "figures";
  }

  /** A report has no times of its own, so it takes those of the summary.json beside it. */
  async offerTimes() {
    if (this.replay.status.stages.some((timing) => timing.seconds !== undefined)) return;
    const picker = /** @type {HTMLInputElement} */ (byId("times-file"));
    byId("times").hidden = false;
    byId("times-button").onclick = () => picker.click();
    picker.onchange = async () => this.#takeTimes(await picker.files?.[0]?.text());
    document.ondragover = (event) => event.preventDefault();
    document.ondrop = async (event) => {
      event.preventDefault();
      this.#takeTimes(await event.dataTransfer?.files[0]?.text());
    };
    const beside = location.protocol.startsWith("http")
      ? await fetch("summary.json").catch(() => undefined)
      : undefined;
    if (beside?.ok) this.#takeTimes(await beside.text());
  }

  /** @param {string | undefined} text */
  #takeTimes(text) {
    if (text === undefined) return;
    const { status } = this.replay;
    try {
      /** @type {{ ticks: number, stages: Timing[] }} */
      const { ticks, stages } = JSON.parse(text);
      const fits = status.stages.every(
        ({ name }, index) => stages[index].name === name && Number.isFinite(stages[index].mean_us),
      );
      if (ticks !== status.ticks || !fits) throw new Error();
      status.stages = status.stages.map(({ runs }, index) => ({ ...stages[index], runs }));
      byId("times").hidden = true;
    } catch {
      setText(byId("times-text"), "That is not this run’s summary.json.");
    }
    this.redraw();
  }

  /** @param {World} world */
  show(world) {
    const { pipeline, status } = this.replay;
    if (pipeline !== this.#built) this.#build(pipeline);
    const timings = new Map(status.stages.map((timing) => [timing.name, timing]));
    const longest = Math.max(0, ...status.stages.map(({ mean_us }) => mean_us ?? 0));
    setText(byId("measure"), longest ? "Per run" : "Runs");
    pipeline.stages.forEach(({ name }, index) => {
      const { count, measure, node } = this.#rows[index];
      const timing = timings.get(name);
      const entities = world.countOf(name);
      setText(count, entities ? grouped(entities) : "");
      const time = timing ? typicalTime(timing) : 0;
      setText(measure, longest ? (time ? duration(time) : "") : timing?.runs ? grouped(timing.runs) : "");
      measure.style.setProperty("--share", `${(100 * (timing?.mean_us ?? 0)) / (longest || 1)}%`);
      node.classList.toggle("busy", entities > 0);
    });
    const timing = timings.get(this.#chosen ?? "");
    setText(this.#figures, timing ? figuresOf(timing) : "");
  }

  /** @param {Pipeline} pipeline */
  #build(pipeline) {
    const { stages } = (this.#built = pipeline);
    const height = (/** @type {string} */ name) =>
      (stages.findIndex((stage) => stage.name === name) + 0.5) * ROW;
    this.#arcs = stages
      .filter(({ enabled }) => enabled)
      .flatMap(({ name: to, inputs }) =>
        [...new Set(inputs.map(({ from }) => from))].map((from) => {
          const start = height(from);
          const end = height(to);
          const bulge = GUTTER - 72 * (1 - Math.exp(-Math.abs(end - start) / (7 * ROW)));
          const d = `M${GUTTER} ${start}C${bulge} ${start} ${bulge} ${end} ${GUTTER} ${end}`;
          return { from, to, arc: makeSvg("path", { d, class: start > end ? "backward" : "" }) };
        }),
      );
    this.#rows = stages.map(({ name, use, enabled, doc }) => {
      const count = make("span", { className: "count muted" });
      const measure = make("span", { className: "measure" });
      const label = make("span", {}, name, make("small", {}, use === name ? "" : use));
      const button = make(
        "button",
        { className: `stage${enabled ? "" : " disabled"}`, name, title: doc },
        label,
        count,
        measure,
      );
      button.onclick = () => this.#choose(this.#chosen === name ? undefined : name);
      button.onpointerenter = () => this.#highlight(name);
      button.onpointerleave = () => this.#highlight(this.#chosen);
      return { button, count, measure, node: makeSvg("circle", { cx: GUTTER, cy: height(name), r: 3 }) };
    });
    const drawing = makeSvg("svg", { width: GUTTER + 6, height: stages.length * ROW });
    drawing.append(...this.#arcs.map(({ arc }) => arc), ...this.#rows.map(({ node }) => node));
    byId("graph").replaceChildren(...this.#rows.map(({ button }) => button), drawing);
    this.#choose(this.#chosen);
  }

  /** @param {string | undefined} name */
  #highlight(name) {
    for (const { from, to, arc } of this.#arcs) {
      arc.classList.toggle("input", to === name);
      arc.classList.toggle("output", from === name);
    }
  }

  /** @param {string | undefined} name */
  #choose(name) {
    const { stages, tuned = {} } = this.replay.pipeline;
    const stage = stages.find((stage) => stage.name === name);
    const isTyping = name === this.#chosen && this.#form.contains(document.activeElement);
    this.#chosen = stage?.name;
    this.#rows.forEach(({ button }, index) => (button.ariaPressed = String(stages[index] === stage)));
    this.#highlight(this.#chosen);
    this.#changes.replaceChildren(...changesAsYaml(tuned));
    byId("stage").hidden = !stage;
    this.redraw();
    if (!stage || isTyping) return;
    const fields = this.replay.isLive ? settingsForm(stage, tuned[stage.name]) : [];
    this.#form.replaceChildren(...(fields.length ? [make("h3", {}, "Try settings"), ...fields] : []));
    const close = make("button", { ariaLabel: "Close", onclick: () => this.#choose(undefined) }, "×");
    const title = make(
      "div",
      { className: "spread" },
      make("h2", {}, stage.name, make("small", { className: "muted" }, ` ${stage.use}`)),
      close,
    );
    byId("stage").replaceChildren(
      title,
      make("p", {}, stage.doc),
      ...wiringOf(stage),
      this.#figures,
      this.#form,
      this.#changes,
    );
  }
}

/** @param {Stage} stage */
function wiringOf({ inputs, when }) {
  const reads = inputs.map(({ from, component }) => `${component} from ${from}`).join(", ");
  return [reads && `Reads ${reads}.`, when && `Runs when ${when}.`].flatMap((text) =>
    text ? aside(text) : [],
  );
}

/** @param {Timing} timing */
function figuresOf({ runs, seconds, mean_us = 0, p99_us = 0, max_us = 0 }) {
  if (seconds === undefined) return `${grouped(runs)} runs.`;
  return `${grouped(runs)} runs: mean ${duration(mean_us)}, 99% within ${duration(p99_us)}, longest ${duration(max_us)}; ${duration(seconds * 1e6)} in all.`;
}

/**
 * In microseconds. A stage that only runs at the end has no mean.
 * @param {Timing} timing
 */
function typicalTime({ runs, seconds = 0, mean_us = 0 }) {
  return runs ? mean_us : seconds * 1e6;
}

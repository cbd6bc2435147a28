// The run's state, what it was made from, its alarms, its warnings and its reloads.

import { aside, byId, grouped, make, setText } from "./dom.js";

/** @import { Reload, Replay, Status } from "./replay.js" */

/** How long the notice of an accepted reload stays, in milliseconds. A refusal or an alarm stays until the next. */
const NOTICE_TIME = 6000;
const STATES = { running: "Live", paused: "Paused", ended: "Finished", lost: "Not connected" };
const NO_ALARMS = { count: 0, latest: /** @type {string[]} */ ([]) };

export class Messages {
  #listed = "";
  #reloadsSeen = 0;
  /** @type {number | undefined} */
  #alarmsSeen;
  #timer = 0;

  constructor() {
    byId("notice-close").onclick = () => (byId("notice").hidden = true);
  }

  /** @param {Replay} replay */
  show({ pipeline, status }) {
    const { state, ticks, progress, warnings, reloads = [], reload_count = 0, error, provenance } = status;
    const { alarms = NO_ALARMS } = status;
    const done = state !== "ended" && typeof progress === "number" ? ` · ${Math.floor(progress * 100)}%` : "";
    const replayed = error ? "Failed" : "Replay";
    setText(byId("state"), `${state ? STATES[state] : replayed} · ${grouped(ticks)} ticks${done}`);
    if (state) byId("state").dataset.state = state;
    setText(
      byId("description"),
      [pipeline.name, pipeline.description.replaceAll("`", "")].filter(Boolean).join(" · "),
    );

    const latest = reloads.at(-1);
    const listing = `${warnings.length} ${reload_count} ${alarms.count}`;
    if (latest && reload_count > this.#reloadsSeen)
      this.#announce(headline(latest), latest.error ?? "", !latest.accepted);
    if (state === "running" && alarms.count > (this.#alarmsSeen ?? Infinity))
      this.#announce("Alarm", alarms.latest.at(-1) ?? "", true);
    if (status.alarms) this.#alarmsSeen = alarms.count;
    if (error && !this.#listed)
      this.#announce("The run failed, and these are its results so far", error, true);
    if (provenance && !this.#listed) showProvenance(provenance);
    if (listing !== this.#listed) this.#list(status);
    this.#reloadsSeen = reload_count;
    this.#listed = listing;
  }

  /**
   * @param {string} title
   * @param {string} text
   * @param {boolean} isBad
   */
  #announce(title, text, isBad) {
    const notice = byId("notice");
    notice.hidden = false;
    notice.classList.toggle("refused", isBad);
    setText(byId("notice-title"), title);
    setText(byId("notice-text"), text);
    clearTimeout(this.#timer);
    if (!isBad) this.#timer = setTimeout(() => (notice.hidden = true), NOTICE_TIME);
  }

  /** @param {Status} status */
  #list({ warnings, reloads = [], error, alarms = NO_ALARMS }) {
    const entry = (/** @type {Reload} */ reload) =>
      make(
        "div",
        { className: `message ${reload.accepted ? "accepted" : "refused"}` },
        headline(reload),
        make("pre", {}, reload.error ?? ""),
      );
    const failures = error ? [make("div", { className: "message refused" }, make("pre", {}, error))] : [];
    const count = failures.length + warnings.length + alarms.count;
    byId("badge").hidden = count === 0;
    setText(byId("badge"), String(count));
    byId("messages-panel").replaceChildren(
      ...failures,
      ...(warnings.length
        ? warnings.map((warning) => make("div", { className: "message" }, warning))
        : [aside("No warnings.")]),
      ...(alarms.count ? [make("h3", {}, `Alarms: ${grouped(alarms.count)}`)] : []),
      ...alarms.latest.toReversed().map((alarm) => make("div", { className: "message refused" }, alarm)),
      ...(reloads.length ? [make("h3", {}, "Reloads"), ...reloads.toReversed().map(entry)] : []),
    );
  }
}

/** @param {[string, string][]} rows */
function showProvenance(rows) {
  const entries = rows.flatMap(([label, text]) => [make("dt", {}, label), make("dd", {}, text)]);
  byId("provenance").replaceChildren(...entries);
  byId("provenance").hidden = false;
}

/** @param {Reload} reload */
function headline({ accepted, file, tick }) {
  return `${accepted ? "Reloaded" : "Refused"} at tick ${grouped(tick)}: a change from ${file}`;
}

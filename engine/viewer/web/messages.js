// The run's state, what it was made from, its warnings and its reloads.

import { aside, byId, grouped, make, setText } from "./dom.js";

/** @import { Reload, Replay, Status } from "./replay.js" */

/** How long the notice of an accepted reload stays, in milliseconds. A refusal stays until the next. */
const NOTICE_TIME = 6000;
const STATES = { running: "Live", paused: "Paused", ended: "Finished", lost: "Not connected" };

export class Messages {
  #listed = "";
  #reloadsSeen = 0;
  #timer = 0;

  constructor() {
    byId("notice-close").onclick = () => (byId("notice").hidden = true);
  }

  /** @param {Replay} replay */
  show({ pipeline, status }) {
    const { state, ticks, progress, warnings, reloads = [], reload_count = 0, error, provenance } = status;
    const done = state !== "ended" && typeof progress === "number" ? ` · ${Math.floor(progress * 100)}%` : "";
    const replayed = error ? "Failed" : "Replay";
    setText(byId("state"), `${state ? STATES[state] : replayed} · ${grouped(ticks)} ticks${done}`);
    if (state) byId("state").dataset.state = state;
    setText(
      byId("description"),
      [pipeline.name, pipeline.description.replaceAll("`", "")].filter(Boolean).join(" · "),
    );

    const latest = reloads.at(-1);
    const listing = `${warnings.length} ${reload_count}`;
    if (latest && reload_count > this.#reloadsSeen) this.#announce(latest);
    if (error && !this.#listed) this.#announceFailure(error);
    if (provenance && !this.#listed) showProvenance(provenance);
    if (listing !== this.#listed) this.#list(status);
    this.#reloadsSeen = reload_count;
    this.#listed = listing;
  }

  /** @param {Reload} reload */
  #announce(reload) {
    const notice = byId("notice");
    notice.hidden = false;
    notice.classList.toggle("refused", !reload.accepted);
    setText(byId("notice-title"), headline(reload));
    setText(byId("notice-text"), reload.error ?? "");
    clearTimeout(this.#timer);
    if (reload.accepted) this.#timer = setTimeout(() => (notice.hidden = true), NOTICE_TIME);
  }

  /** @param {string} error */
  #announceFailure(error) {
    byId("notice").hidden = false;
    byId("notice").classList.add("refused");
    setText(byId("notice-title"), "The run failed, and these are its results so far");
    setText(byId("notice-text"), error);
  }

  /** @param {Status} status */
  #list({ warnings, reloads = [], error }) {
    const entry = (/** @type {Reload} */ reload) =>
      make(
        "div",
        { className: `message ${reload.accepted ? "accepted" : "refused"}` },
        headline(reload),
        make("pre", {}, reload.error ?? ""),
      );
    const failures = error ? [make("div", { className: "message refused" }, make("pre", {}, error))] : [];
    const count = failures.length + warnings.length;
    byId("badge").hidden = count === 0;
    setText(byId("badge"), String(count));
    byId("messages-panel").replaceChildren(
      ...failures,
      ...(warnings.length
        ? warnings.map((warning) => make("div", { className: "message" }, warning))
        : [aside("No warnings.")]),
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

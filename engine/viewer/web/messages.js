// The run's state, its warnings and its reloads.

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
    const { state, ticks, progress, warnings, reloads = [], reload_count = 0 } = status;
    const done = state !== "ended" && typeof progress === "number" ? ` · ${Math.floor(progress * 100)}%` : "";
    setText(byId("state"), `${state ? STATES[state] : "Replay"} · ${grouped(ticks)} ticks${done}`);
    if (state) byId("state").dataset.state = state;
    setText(
      byId("description"),
      [pipeline.name, pipeline.description.replaceAll("`", "")].filter(Boolean).join(" · "),
    );

    const latest = reloads.at(-1);
    const listing = `${warnings.length} ${reload_count}`;
    if (latest && reload_count > this.#reloadsSeen) this.#announce(latest);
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

  /** @param {Status} status */
  #list({ warnings, reloads = [] }) {
    const entry = (/** @type {Reload} */ reload) =>
      make(
        "div",
        { className: `message ${reload.accepted ? "accepted" : "refused"}` },
        headline(reload),
        make("pre", {}, reload.error ?? ""),
      );
    byId("badge").hidden = warnings.length === 0;
    setText(byId("badge"), String(warnings.length));
    byId("messages-panel").replaceChildren(
      ...(warnings.length
        ? warnings.map((warning) => make("div", { className: "message" }, warning))
        : [aside("No warnings.")]),
      ...(reloads.length ? [make("h3", {}, "Reloads"), ...reloads.toReversed().map(entry)] : []),
    );
  }
}

/** @param {Reload} reload */
function headline({ accepted, file, tick }) {
  return `${accepted ? "Reloaded" : "Refused"} at tick ${grouped(tick)}: a change from ${file}`;
}

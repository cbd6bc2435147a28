// Where the run comes from: this file, or the process that served the page.

import { Stream } from "./decode.js";

/** @import { Replay } from "./replay.js" */

/**
 * Reads the run in a report, and says whether there is one.
 * @param {Replay} replay
 */
export function loadReport(replay) {
  const run = document.getElementById("run")?.textContent;
  if (!run) return false;
  replay.take({ notes: JSON.parse(run), frames: [] });
  for (const packets of document.querySelectorAll(".packets")) {
    const letters = atob(packets.textContent);
    const bytes = new Uint8Array(letters.length);
    for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
    replay.take(new Stream().read(bytes));
  }
  return true;
}

/**
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} [options]
 */
async function ask(path, query, options) {
  const token = new URLSearchParams(location.search).get("token");
  const response = await fetch(
    `${path}?${new URLSearchParams(token ? { ...query, token } : query)}`,
    options,
  );
  if (!response.ok) throw new Error(await response.text());
  return new Uint8Array(await response.arrayBuffer());
}

/**
 * Follows a live run to its end. It asks for more only when it is ready, and so skips what it missed.
 * @param {Replay} replay
 * @param {() => void} changed
 */
export async function followRun(replay, changed) {
  try {
    replay.take(new Stream().read(await ask("replay", {})));
    const stream = new Stream();
    let sequence = 0;
    while (replay.status.state !== "ended") {
      const update = stream.read(await ask("news", { after: String(sequence) }));
      sequence = update.notes.edition;
      replay.take(update);
      changed();
    }
  } catch {
    replay.status = { ...replay.status, state: "lost" };
    changed();
  }
}

/**
 * Asks something of the run, and says whether it was done. A refused change shows up as a reload.
 * @param {{ do: "pause" | "resume" | "step" } | { do: "tune", stage: string, settings: any }} order
 */
export function command(order) {
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(order),
  };
  return ask("command", {}, options).then(
    () => true,
    () => false,
  );
}

// Puts the page together.

import { byId } from "./dom.js";
import { Inspector } from "./inspector.js";
import { followRun, loadReport } from "./link.js";
import { Messages } from "./messages.js";
import { PipelinePanel } from "./pipeline.js";
import { Replay } from "./replay.js";
import { Scene } from "./scene.js";
import { Transport } from "./transport.js";
import { worldAt } from "./world.js";

/** @import { Subject } from "./scene.js" */

const TABS = ["pipeline", "inspector", "messages"];

/** @type {Record<string, string>} The button that each key presses. */
const KEYS = {
  " ": "play",
  ArrowLeft: "back",
  ArrowRight: "step",
  End: "end",
  f: "fit",
  v: "follow",
  "+": "zoom-in",
  "=": "zoom-in",
  "-": "zoom-out",
};

/** @param {Subject} subject */
export function start(subject) {
  const replay = new Replay();
  const isReport = loadReport(replay);
  let isScheduled = false;
  let isStale = true;
  const redraw = () => {
    if (!isScheduled) requestAnimationFrame(render);
    isScheduled = true;
  };

  const transport = new Transport(replay, redraw);
  const inspector = new Inspector(redraw);
  const panel = new PipelinePanel(replay, redraw);
  const messages = new Messages();
  const scene = new Scene(subject, redraw, (entity) => {
    inspector.select(entity);
    if (entity) showTab("inspector");
  });
  let shownTick = Infinity;
  let world = worldAt(replay, shownTick);

  function render() {
    isScheduled = false;
    transport.advance();
    if (isStale || shownTick !== transport.tick) world = worldAt(replay, transport.tick);
    isStale = false;
    shownTick = transport.tick;
    inspector.follow(world);
    scene.draw(world, inspector.selected);
    transport.show();
    panel.show(world);
    inspector.show(world);
    messages.show(replay);
  }

  /** @param {string} chosen */
  function showTab(chosen) {
    for (const tab of TABS) {
      byId(`${tab}-tab`).ariaSelected = String(tab === chosen);
      byId(`${tab}-panel`).hidden = tab !== chosen;
    }
    redraw();
  }

  TABS.forEach((tab) => (byId(`${tab}-tab`).onclick = () => showTab(tab)));
  showTab("pipeline");
  document.onkeydown = pressButton;
  if (isReport) {
    transport.tick = openingTick(replay, subject.hasMap(world));
    panel.offerTimes();
  } else {
    followRun(replay, () => {
      isStale = true;
      redraw();
    });
  }
}

/**
 * A report opens at `#tick=N`, or on its final map, or else on its fullest frame.
 * @param {Replay} replay
 * @param {boolean} hasMap
 */
function openingTick({ scenes }, hasMap) {
  const asked = /^#tick=(\d+)$/.exec(location.hash);
  if (asked) return Number(asked[1]);
  if (hasMap || scenes.length === 0) return Infinity;
  return scenes.reduce((fullest, frame) => (frame.bytes.length > fullest.bytes.length ? frame : fullest))
    .tick;
}

/** @param {KeyboardEvent} event */
function pressButton(event) {
  const target = /** @type {HTMLElement} */ (event.target);
  const isTyping = target.matches("select, input:not([type=range])");
  const isPressing = event.key === " " && target.matches("button:focus-visible, summary:focus-visible");
  if (isTyping || isPressing || event.ctrlKey || event.metaKey || event.altKey || !KEYS[event.key]) return;
  event.preventDefault();
  byId(KEYS[event.key]).click();
}

// Asks the daemon for news, shows each new step, and says so when there is none.

import { Clock, seconds } from "./clock.js";
import { byId, fill, html } from "./dom.js";
import { showFields } from "./fields.js";
import { showAlarms, showHeader, showTiles } from "./overview.js";
import { showPlan } from "./plan.js";
import { showRelays } from "./relays.js";
import { showSensors } from "./sensors.js";
import { followPointer, updateTip } from "./tip.js";

const POLL_MS = 2000;
const PATIENCE_MS = { state: 8000, other: 60000 };
const PARTS = [showAlarms, showTiles, showFields, showPlan, showRelays, showSensors];

let shown = null; // the data on the page
let wake = () => {};

// Without a prototype, an asset named "constructor" is a name like any other.
const bare = (_, value) =>
  value && typeof value === "object" && !Array.isArray(value) ? Object.setPrototypeOf(value, null) : value;

async function get(path) {
  const reply = await fetch(`api/${path}`, { signal: AbortSignal.timeout(PATIENCE_MS[path] ?? PATIENCE_MS.other) });
  if (!reply.ok) throw new Error(`${path}: ${reply.status}`);
  return JSON.parse(await reply.text(), bare);
}

const chosenHours = () => byId("hours").querySelector(":checked").value;

/** The site is asked for each time, since the daemon may have been restarted with another. */
async function load(state) {
  const hours = chosenHours();
  const optional = ["plan", "fields", `history?hours=${hours}`].map((path) => get(path).catch(() => undefined));
  const [site, plan, fields, history] = await Promise.all([get("site"), ...optional]);
  const clock = new Clock(site.timezone, seconds(state.time));
  return { site, state, plan, fields, history, hours, clock, whole: ![plan, fields, history].includes(undefined) };
}

function show(data) {
  showHeader(data);
  document.querySelector("main").hidden = !data.state.time;
  for (const part of data.state.time ? PARTS : []) {
    try {
      part(data);
    } catch (error) {
      reportError(error); // the other parts, above all the alarms, must still show
    }
  }
  updateTip();
}

function announce(condition) {
  const since = shown?.state.time ? ` What you see is from ${shown.clock.moment(shown.clock.now_s)}.` : "";
  const [title, text] =
    {
      unreachable: ["The twin cannot be reached.", `${since} Trying again.`],
      silent: ["The twin has stopped taking steps.", `${since} See its log.`],
      starting: ["The twin is starting.", " Its first step will show here."],
      partial: ["Part of this page could not be loaded.", " Trying again."],
    }[condition] ?? [];
  document.body.classList.toggle("stale", ["unreachable", "silent"].includes(condition));
  fill("banner", title && html("p", html("b", title), text));
}

async function refresh() {
  try {
    const state = await get("state");
    if (!shown?.whole || state.time !== shown.state.time || chosenHours() !== shown.hours) {
      shown = await load(state);
      show(shown);
    }
    announce(state.daemon === "running" && !shown.whole ? "partial" : state.daemon);
  } catch {
    announce("unreachable");
  }
}

followPointer();
byId("hours").addEventListener("change", () => wake());
document.addEventListener("visibilitychange", () => wake());
for (;;) {
  if (!document.hidden || !shown) await refresh();
  await new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, POLL_MS);
  });
}

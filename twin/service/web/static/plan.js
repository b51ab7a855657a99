// The plan over the prices, with the temperatures that it should bring and the reason for each run.

import { seconds } from "./clock.js";
import { asPicture, byId, fill, html } from "./dom.js";
import { celsius, energy, joined, money, number, pointName, price, sentence } from "./format.js";
import { extent, Plot, runs } from "./plot.js";

const SHORTFALL_KH = 0.5; // less is not felt

export const slotAt = (plan, time_s) => Math.floor((time_s - seconds(plan.start)) / plan.slot_s);

/** A value per slot as the corners of a staircase; `values(slot)` gives the numbers after x. */
function stairs(plan, values) {
  const corner = (slot, side) => [seconds(plan.start) + (slot + side) * plan.slot_s, ...values(slot)];
  return runs(plan.price_per_kwh.flatMap((_, slot) => [corner(slot, 0), corner(slot, 1)]));
}

function prices({ site, state, plan }, axis) {
  const { price_per_kwh: values, price_estimated: estimated } = plan;
  const [low, high] = extent([0, ...values], 0.01);
  const plot = new Plot("prices", axis.range, [values.some((value) => value < 0) ? low : 0, high]).grid(axis);
  for (const [kind, wanted] of [
    ["", false],
    ["estimated", true],
  ]) {
    const value = (slot) => (estimated[slot] === wanted ? values[slot] : null);
    plot.areas(
      `price.${kind}`,
      stairs(plan, (slot) => [0, value(slot)]),
    );
    plot.lines(
      `price-line.${kind}`,
      stairs(plan, (slot) => [value(slot)]),
    );
  }
  const heating = (slot) => Object.keys(site.heaters).some((name) => plan.on[name]?.[slot]);
  plot.areas(
    "bought",
    stairs(plan, (slot) => [0, heating(slot) ? values[slot] : null]),
  );
  const aside = estimated.includes(true) && "; dashed where estimated";
  return [[html("b", "Price"), ` in ${state.currency}/kWh, orange while heating`, aside], plot];
}

function lane({ site, plan }, axis, name) {
  const plot = new Plot("lane", axis.range, [0, 1]);
  const kind = name in site.heaters ? "run" : "run.switch";
  return [
    name,
    plot.areas(
      kind,
      stairs(plan, (slot) => [0, plan.on[name][slot] ? 1 : null]),
    ),
  ];
}

function kept({ plan }, axis, point) {
  const [expected, band] = [plan.expected[point] ?? [], plan.comfort[point]];
  const plot = new Plot("kept", axis.range, extent([...expected, ...band.min_c, ...band.max_c], 2)).grid(axis);
  const limits = (slot) => {
    const [low, high] = [band.min_c[slot], band.max_c[slot]];
    return low === null && high === null ? [null] : [low ?? plot.yRange[0], high ?? plot.yRange[1]];
  };
  plot.areas("comfort", stairs(plan, limits));
  plot.lines("expected", runs(expected.map((value, slot) => [axis.range[0] + (slot + 1) * plan.slot_s, value])));
  return [[html("b", pointName(point)), " expected in °C, over its comfort band"], plot];
}

function describe({ state, plan, clock }, time_s) {
  const slot = slotAt(plan, time_s);
  if (!(slot in plan.price_per_kwh)) return [];
  const running = plan.blocks.filter((block) => seconds(block.start) <= time_s && time_s < seconds(block.end));
  return [
    clock.moment(seconds(plan.start) + slot * plan.slot_s),
    state.price_per_kwh !== null &&
      joined(price(plan.price_per_kwh[slot], state.currency)) + (plan.price_estimated[slot] ? ", estimated" : ""),
    ...Object.keys(plan.comfort).map((point) => `${pointName(point)}: ${celsius(plan.expected[point]?.[slot])}`),
    ...running.map((block) => `${block.relay}: ${block.reason}`),
  ];
}

function chart(data) {
  const { state, plan, clock } = data;
  const axis = clock.axis(seconds(plan.start), seconds(plan.end), 6);
  const rows = [
    ...(state.price_per_kwh === null ? [] : [prices(data, axis)]),
    ...Object.keys(plan.on).map((name) => lane(data, axis, name)),
    ...Object.keys(plan.comfort).map((point) => kept(data, axis, point)),
  ];
  for (const [, plot] of rows) plot.verticals("now", [clock.now_s]).readout((time_s) => describe(data, time_s));
  const parts = rows.map(([caption, plot]) => [html("p.caption", caption), plot.element]);
  const description = "The plan's prices, runs and expected temperatures; the runs are also listed";
  return asPicture(html("div.chart", parts, rows.at(-1)?.[1].timeAxis(axis, 12)), description);
}

function run({ site, state, clock }, block) {
  const [start_s, end_s] = [seconds(block.start), seconds(block.end)];
  const heater = block.relay in site.heaters;
  const cost = state.price_per_kwh !== null && ` · ${money(block.cost, state.currency)}`;
  const end = end_s - start_s < 86400 ? clock.time(end_s) : clock.moment(end_s);
  return html(
    "li",
    html(
      "div",
      html("b", `${start_s <= clock.now_s ? "Now" : clock.moment(start_s)} – ${end}`),
      html(heater ? "span.heat" : "span.cool", block.relay),
      html("small", heater && [energy(block.energy_kwh), cost]),
    ),
    html("p", sentence(block.reason)),
  );
}

function remarks(plan) {
  const shortfalls = Object.entries(plan.shortfall_kh).filter(([, kh]) => kh >= SHORTFALL_KH);
  return [
    plan.method === "thermostat" &&
      html("li.warn", "The optimiser gave no answer, so this is what a thermostat would do."),
    shortfalls.map(([point, kh]) =>
      html("li.warn", `${pointName(point)} will fall short of its band by ${number(kh)} K·h.`),
    ),
    plan.notes.map((note) => html("li", note)),
  ];
}

export function showPlan(data) {
  const { site, state, plan, clock } = data;
  byId("charging").hidden = !Object.keys(state.relays).length;
  byId("plan").parentElement.hidden = !plan;
  if (!plan) return fill("plan-summary", plan === null && "None at present; a thermostat stands in");
  const coming = plan.blocks.filter((block) => seconds(block.end) > clock.now_s);
  const kwh = plan.blocks.reduce((sum, block) => sum + (block.relay in site.heaters ? block.energy_kwh : 0), 0);
  fill(
    "plan-summary",
    `${energy(kwh)} until ${clock.moment(seconds(plan.end))}`,
    state.price_per_kwh !== null && ` for ${money(plan.cost, state.currency)}`,
    ` · made ${clock.moment(seconds(plan.made))}`,
    state.control === "shadow" && " · not carried out in shadow mode",
  );
  fill("plan", chart(data));
  fill(
    "runs",
    html(
      "ol",
      remarks(plan),
      coming.map((block) => run(data, block)),
      !coming.length && html("li.empty", "No runs are planned."),
    ),
  );
}

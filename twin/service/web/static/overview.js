// The top of the page: who and when, alarms, and the figures that matter most.

import { seconds } from "./clock.js";
import { fill, html, tile } from "./dom.js";
import { energy, joined, number, plain, pointName, power, price, sentence, splitPoint } from "./format.js";
import { slotAt } from "./plan.js";

const FELT_K = 0.3;

function badges({ site, state, clock }) {
  const badge = (tone, text) => html(`li.badge.${tone}`, text);
  const simulated = site.simulated && badge("demo", "Simulated");
  if (!state.time) return simulated;
  const [until, count] = [state[`${state.mode}_until`], state.alarms.length];
  const lasting = until && seconds(until) - clock.now_s < 300 * 86400 ? ` until ${clock.moment(seconds(until))}` : "";
  return [
    simulated,
    state.control === "live" ? badge("heat", "Live control") : badge("cool", "Shadow mode: nothing is switched"),
    badge(state.mode === "auto" ? "muted" : "warn", sentence(state.mode) + lasting),
    count ? badge("bad", count > 1 ? `${count} alarms` : "1 alarm") : badge("good", "No alarms"),
  ];
}

export function showHeader(data) {
  const { site, state, clock } = data;
  document.title = `${state.alarms?.length ? `(${state.alarms.length}) ` : ""}${site.name} · thermal-twin`;
  fill("name", site.name);
  fill("badges", badges(data));
  fill(
    "clock",
    state.time && [`${clock.date(clock.now_s)}, `, html("b", clock.digits(clock.now_s)), ` ${clock.zone(clock.now_s)}`],
  );
}

export function showAlarms({ state }) {
  fill(
    "alarms",
    state.alarms.map(({ kind, subject, message }) =>
      html(
        "article.card.alarm",
        html("header", html("b.bad", sentence(kind.replaceAll("_", " "))), html("small", subject)),
        html("p", message),
      ),
    ),
  );
}

function comfort({ state, plan, clock }, point) {
  const [asset, name] = splitPoint(point);
  const value = state.assets[asset]?.[name];
  const [low, high] = ["min_c", "max_c"].map((key) => plan?.comfort[point]?.[key][slotAt(plan, clock.now_s)] ?? NaN);
  const wanted = [low, high].filter(Number.isFinite).map(plain).join(" to ");
  const limit = `${Number.isNaN(high) ? "at least " : Number.isNaN(low) ? "at most " : ""}${wanted} °C`;
  const miss = value < low - FELT_K ? "too cold" : value > high + FELT_K ? "too warm" : null;
  const unbound = plan?.comfort[point] ? "no limit at this hour" : "estimated";
  const note = !wanted ? unbound : miss ? html("span.warn", `${miss}: wanted ${limit}`) : `wanted ${limit}`;
  return tile(pointName(point), [number(value), "°C"], note);
}

function nextCharge({ state, clock }) {
  const charge = state.next_charge;
  if (!charge) return tile("Next charge", ["None"], "in the plan");
  const underWay = seconds(charge.start) <= clock.now_s;
  const time_s = seconds(underWay ? charge.end : charge.start);
  const [digits, zone = ""] = clock.time(time_s).split(" ");
  const labels =
    state.control === "live" ? ["Next charge", "Charging until"] : ["Would charge at", "Would charge until"];
  return tile(
    labels[Number(underWay)],
    [digits, `${clock.day(time_s)} ${zone}`],
    `${charge.heater} · ${energy(charge.energy_kwh)}`,
  );
}

function priceNow({ state, plan }) {
  const ahead = plan?.price_per_kwh.filter(Number.isFinite) ?? [];
  const [low, high] = [Math.min, Math.max].map((pick) => price(pick(...ahead))[0]);
  return tile("Price now", price(state.price_per_kwh, state.currency), ahead.length && `${low} to ${high} ahead`);
}

function heating(data) {
  const { site, state } = data;
  const heaters = Object.entries(site.heaters);
  if (!heaters.length) return [];
  const installed = joined(power(heaters.reduce((sum, [, heater]) => sum + heater.power_w, 0)));
  return [
    tile("Heating", power(state.power_w), `of ${installed}`),
    nextCharge(data),
    state.price_per_kwh === null
      ? tile("Used so far", [number(state.energy_kwh), "kWh"], "no tariff is set")
      : tile("Cost so far", [number(state.cost, 2), state.currency], `for ${energy(state.energy_kwh)}`),
  ];
}

export function showTiles(data) {
  const { site, state } = data;
  const rooms = Object.keys(site.assets).filter((name) => site.assets[name].model === "room");
  const points = new Set([...site.kept, ...rooms.map((name) => `${name}.air_c`)]);
  fill(
    "tiles",
    [...points].map((point) => comfort(data, point)),
    heating(data),
    state.price_per_kwh !== null && priceNow(data),
  );
}

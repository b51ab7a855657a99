// What each heater and switch is doing, and why.

import { seconds } from "./clock.js";
import { facts, fill, html } from "./dom.js";
import { energy, joined, money, power, sentence } from "./format.js";

const word = (on) => (on ? "on" : "off");

function card({ site, state, clock }, name, relay) {
  const heater = site.heaters[name];
  const decision = state.control === "shadow" ? `Would be ${word(relay.on)}` : sentence(word(relay.on));
  return html(
    "article.card.relay",
    html(
      "header",
      html("h3", name, " ", html("small", `on ${(heater ?? site.switches[name]).asset}`)),
      html(`span.badge.${relay.on ? "heat" : "muted"}`, decision),
    ),
    html(
      "p",
      sentence(relay.reason),
      relay.boost_until && ` · boost until ${clock.moment(seconds(relay.boost_until))}`,
    ),
    facts([
      ["Device says", relay.reported === null ? "nothing" : word(relay.reported)],
      ["Power", heater && joined(power(relay.power_w))],
      ["Used in all", heater && energy(relay.energy_kwh)],
      ["Cost in all", heater && state.price_per_kwh !== null && money(relay.cost, state.currency)],
    ]),
  );
}

export function showRelays(data) {
  fill(
    "relays",
    Object.entries(data.state.relays).map(([name, relay]) => card(data, name, relay)),
  );
}

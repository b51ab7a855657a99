// The cards that show the inside of each asset.

import { capsules, capsuleWalls, meltAt } from "./capsules.js";
import { MELT, temperatureScale } from "./colours.js";
import { asPicture, byId, facts, fill, html, styled } from "./dom.js";
import { celsius, joined, percent, plain, power } from "./format.js";
import { extent, Plot, runs, ticks } from "./plot.js";
import { markProbes } from "./probes.js";
import { paint, temperatureAt } from "./raster.js";

const HEATED_K = 4;
const watts = (value) => joined(power(value));
const MODELS = {
  storage_node: [
    "Wall and floor junction",
    (v) => [
      ["Warmest face", celsius(v.surface_c)],
      ["Giving out", watts(v.heat_out_w)],
    ],
  ],
  pcm_tank: [
    "Hot-water tank",
    (v, section) => [
      ["At the outlet", celsius(v.outlet_c)],
      section.melt_fraction ? ["Melted", percent(v.melt_fraction)] : ["Losing", watts(v.heat_out_w)],
    ],
  ],
  accumulator: [
    "Solar slab",
    (v) => [
      ["Sun absorbed", watts(v.absorbed_w)],
      ["Giving out", watts(v.heat_out_w)],
    ],
  ],
  ground_duct: [
    "Soil around the duct",
    (v) => [
      ["Air leaves at", celsius(v.outlet_c)],
      ["Air gains", watts(v.heat_out_w)],
    ],
  ],
};

const ends = (edges) => [edges[0], edges.at(-1)];

/** A junction's far ends are at room temperature, so show its middle half, with every probe and the hottest cell. */
function closeUp({ x_edges_m: xs, y_edges_m: ys, temperature_c: cells, probes_m: probes }) {
  const [coldest, hottest] = extent(cells.flat(), 0, 0);
  const [peak, columns] = [cells.flat().indexOf(hottest), cells[0].length];
  const heated = hottest - coldest > HEATED_K;
  const places = [...Object.values(probes), heated ? [xs[peak % columns], ys[Math.floor(peak / columns)]] : [0, 0]];
  return [ends(xs), ends(ys)].map(([from, to], axis) => {
    const [low, high] = extent(
      places.map((place) => place[axis]),
      0,
      0,
    );
    const margin = (to - from) / 12;
    return [Math.max(from, Math.min(from / 2, low - margin)), Math.min(to, Math.max(to / 2, high + margin))];
  });
}

function legend(from, stops, to) {
  return html("div.legend", from, styled(html("i"), { background: `linear-gradient(to right, ${stops})` }), to);
}

/** A field of one row varies only sideways, so its height is free to show the temperature as a curve. */
function picture(section, view, scale, values) {
  const { x_edges_m: xs, y_edges_m: ys, temperature_c: cells } = section;
  const flat = cells.length === 1;
  const plot = new Plot("", view[0], flat ? extent([scale.low, scale.high], 0) : view[1]);
  plot.element.prepend(paint(section, view, scale));
  plot.yLabels(ticks(plot.yRange, 5));
  if (flat) {
    const curve = runs(cells[0].map((value, i) => [(xs[i] + xs[i + 1]) / 2, value]));
    plot.lines("profile.halo", curve).lines("profile", curve);
  }
  if (section.melt_fraction) plot.verticals("wall", capsuleWalls(section));
  const probes = Object.entries(section.probes_m).map(([name, [x, y]]) => [
    name,
    x,
    flat ? temperatureAt(section, x, y) : y,
  ]);
  markProbes(plot, probes, values);
  plot.readout((x, y) => {
    const value = temperatureAt(section, x, flat ? ys[0] : y);
    const near = probes.filter(([, px, py]) => Math.hypot(plot.x(px) - plot.x(x), plot.y(py) - plot.y(y)) < 4);
    if (near.length) return near.map(([name]) => `${name}: ${celsius(values[name])}`);
    return Number.isNaN(value) ? [] : [celsius(value), meltAt(section, x, y)];
  });
  const upwards = flat ? "°C" : section.y_label.replace(" above the surface", "");
  const axes = `↑ ${upwards} · ${section.melt_fraction ? "dashed: one capsule" : `→ ${section.x_label}`}`;
  return html("div", plot.element, plot.xAxis(ticks(plot.xRange, 5)), html("p.axes", axes));
}

function card(name, model, section, values) {
  const [title, ownFacts] = MODELS[model] ?? [model, () => []];
  const scale = temperatureScale(section.temperature_c.flat());
  const view = model === "storage_node" ? closeUp(section) : [ends(section.x_edges_m), ends(section.y_edges_m)];
  const cut = html("div.cut", picture(section, view, scale, values), section.melt_fraction && capsules(section));
  const [coldest, hottest] = extent(section.temperature_c.flat(), 0, 0);
  const probes = Object.keys(section.probes_m).map((probe) => `; ${probe} ${celsius(values[probe])}`);
  const description = `Temperature inside ${name}, from ${celsius(coldest)} to ${celsius(hottest)}${probes.join("")}`;
  return html(
    `article.card.field.${model}`,
    html("header", html("h3", name), html("small", title)),
    asPicture(html("div.chart", cut), description),
    html(
      "div.legends",
      legend(plain(scale.low), scale.stops, `${plain(scale.high)} °C`),
      section.melt_fraction && legend("solid", MELT, "liquid"),
    ),
    facts([["Mean", celsius(values.mean_c)], ...ownFacts(values, section)]),
  );
}

export function showFields({ site, state, fields }) {
  const sections = Object.entries(fields?.assets ?? {});
  byId("inside").hidden = !sections.length;
  fill(
    "fields",
    sections.map(([name, section]) => card(name, site.assets[name].model, section, state.assets[name])),
  );
}

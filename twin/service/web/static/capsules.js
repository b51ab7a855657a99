// A tank's capsules from bottom to top, each cut open to show how far it has melted.

import { MELT, ramp } from "./colours.js";
import { html, svg } from "./dom.js";
import { percent } from "./format.js";

const MOST = 7;
const COLOURS = ramp(MELT);

/** Rings of [outer radius, melt fraction], from the outside in, averaged over some rows of the cut. */
function rings(section, rows) {
  return section.x_edges_m.slice(0, -1).flatMap((edge, column) => {
    const melts = rows.map((row) => row[column]).filter(Number.isFinite);
    return edge < 0 && melts.length ? [[-edge, melts.reduce((a, b) => a + b) / melts.length]] : [];
  });
}

function capsule(found) {
  if (!found.length) return html("div");
  const ring = ([radius, melt]) =>
    svg("circle", {
      r: radius / found[0][0],
      fill: `rgb(${COLOURS[Math.round(255 * Math.min(Math.max(melt, 0), 1))]})`,
    });
  return html("div", svg("svg", { viewBox: "-1 -1 2 2" }, found.map(ring)));
}

export function capsules(section) {
  const rows = section.melt_fraction;
  const count = Math.min(MOST, rows.length);
  const edge = (index) => Math.round((index * rows.length) / count);
  return html(
    "div.capsules",
    Array.from({ length: count }, (_, i) => capsule(rings(section, rows.slice(edge(i), edge(i + 1))))),
  );
}

export function capsuleWalls(section) {
  const [radius] = rings(section, section.melt_fraction)[0] ?? [];
  return radius ? [-radius, radius] : [];
}

/** Nothing outside a capsule. */
export function meltAt(section, x, y) {
  const cell = (edges, position) => edges.findLastIndex((edge) => edge <= position);
  const melt = section.melt_fraction?.[cell(section.y_edges_m, y)]?.[cell(section.x_edges_m, x)];
  return Number.isFinite(melt) && `${percent(melt)} melted`;
}

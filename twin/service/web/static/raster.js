// Paints a field smoothly from its uneven cells, with isotherms.

import { ramp } from "./colours.js";
import { html } from "./dom.js";

const SIZE_PX = 440;

/** The cell that holds a position, the neighbour on that side of its middle, and that neighbour's weight. */
function locate(edges, position) {
  let cell = 0;
  while (cell < edges.length - 2 && edges[cell + 1] <= position) cell++;
  const middle = (index) => (edges[index] + edges[index + 1]) / 2;
  const other = Math.max(0, Math.min(edges.length - 2, cell + (position < middle(cell) ? -1 : 1)));
  return { cell, other, weight: other === cell ? 0 : (position - middle(cell)) / (middle(other) - middle(cell)) };
}

/** Bilinear, but never across empty space or a capsule's wall. NaN in empty space. */
function blend(section, x, y) {
  const { temperature_c: cells, melt_fraction: melt } = section;
  if (cells[y.cell][x.cell] === null) return NaN;
  let sum = 0;
  let total = 0;
  for (let corner = 0; corner < 4; corner++) {
    const row = corner & 1 ? y.other : y.cell;
    const column = corner & 2 ? x.other : x.cell;
    if (cells[row][column] === null) continue;
    if (melt && (melt[row][column] === null) !== (melt[y.cell][x.cell] === null)) continue;
    const weight = (corner & 1 ? y.weight : 1 - y.weight) * (corner & 2 ? x.weight : 1 - x.weight);
    sum += weight * cells[row][column];
    total += weight;
  }
  return sum / total;
}

export const temperatureAt = (section, x, y) =>
  blend(section, locate(section.x_edges_m, x), locate(section.y_edges_m, y));

function sampled(section, [xRange, yRange]) {
  const pixels = (edges, [from, to]) =>
    Array.from({ length: SIZE_PX }, (_, i) => locate(edges, from + ((i + 0.5) / SIZE_PX) * (to - from)));
  const [columns, rows] = [pixels(section.x_edges_m, xRange), pixels(section.y_edges_m, yRange).reverse()];
  const values = new Float64Array(SIZE_PX * SIZE_PX);
  rows.forEach((y, row) => columns.forEach((x, column) => (values[row * SIZE_PX + column] = blend(section, x, y))));
  return values;
}

/** How much of a pixel an isotherm covers: its distance from one, in kelvin, over the slope there. */
function isotherm(values, index, step) {
  const value = values[index];
  const across = values[index + ((index + 1) % SIZE_PX ? 1 : -1)] - value || 0;
  const down = values[index + SIZE_PX] - value || 0;
  const slope = Math.sqrt(across * across + down * down);
  return slope > 1e-6 ? Math.max(0, 1 - Math.abs(value - Math.round(value / step) * step) / (1.2 * slope)) : 0;
}

/** `view` is the range to paint along x and along y. */
export function paint(section, view, { low, high, step, stops }) {
  const [values, colours, image] = [sampled(section, view), ramp(stops), new ImageData(SIZE_PX, SIZE_PX)];
  values.forEach((value, index) => {
    if (Number.isNaN(value)) return;
    const colour = colours[Math.round((255 * (value - low)) / (high - low))];
    const white = 0.35 * isotherm(values, index, step);
    for (let c = 0; c < 3; c++) image.data[4 * index + c] = colour[c] + white * (255 - colour[c]);
    image.data[4 * index + 3] = 255;
  });
  const canvas = Object.assign(html("canvas"), { width: SIZE_PX, height: SIZE_PX });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

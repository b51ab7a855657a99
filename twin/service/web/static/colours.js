// Colour scales. Each grows steadily lighter, so it reads in grey and with any kind of colour blindness.

import { extent, roundStep } from "./plot.js";

const WARM = ["#1d1147", "#51127c", "#932b80", "#d3436e", "#f8765c", "#febb81", "#fcf3b5"];
const COLD = ["#141c4a", "#1f3f87", "#2468ac", "#2f94be", "#55bcc6", "#9bdccf", "#e6f7e2"];
export const MELT = ["#35589c", "#93b1d6", "#ffd166"];
const COLD_BELOW_C = 16; // a frozen slab should not glow
const LEAST_SPAN_K = 1; // or noise would look like structure

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

/** 256 colours as [red, green, blue]. */
export function ramp(stops) {
  const colours = stops.map(channels);
  return Array.from({ length: 256 }, (_, index) => {
    const place = (index / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return colours[below].map((value, c) => Math.round(value + (place - below) * (colours[below + 1][c] - value)));
  });
}

/** The scale for one field: round ends, and the step between its isotherms. */
export function temperatureScale(temperatures) {
  const [coldest, hottest] = extent(temperatures, LEAST_SPAN_K, 0);
  const stops = hottest < COLD_BELOW_C ? COLD : WARM;
  const step = roundStep((hottest - coldest) / 12);
  const grain = step < 0.5 ? 4 : 1; // ends in quarters of a kelvin for a nearly even field
  return { low: Math.floor(grain * coldest) / grain, high: Math.ceil(grain * hottest) / grain, step, stops };
}

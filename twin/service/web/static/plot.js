// A plot: paths in the data's own units, with ticks.

import { html, styled, svg } from "./dom.js";
import { number } from "./format.js";

/** The least of 1, 2 and 5 times a power of ten that is at least `rough`. */
export function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

/** About `count` round values within a range, each with its text. */
export function ticks([low, high], count) {
  const step = roundStep((high - low) / count);
  const [first, last] = [Math.ceil(low / step - 1e-6), Math.floor(high / step + 1e-6)];
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-6));
  return Array.from({ length: last - first + 1 }, (_, i) => [(first + i) * step, number((first + i) * step, digits)]);
}

/** The range of the finite values, widened by a share at each end, and at least `least` wide. */
export function extent(values, least, margin = 0.08) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return [0, least];
  const [low, high] = [Math.min, Math.max].map((pick) => finite.reduce((a, b) => pick(a, b)));
  const extra = Math.max((least - (high - low)) / 2, margin * (high - low));
  return [low - extra, high + extra];
}

/** Splits points [x, ...y] into runs, at missing values and wherever x leaps by more than `gap`. */
export function runs(points, gap = Infinity) {
  const found = [[]];
  for (const point of points) {
    const whole = point.every(Number.isFinite);
    if (!whole || point[0] - found.at(-1).at(-1)?.[0] > gap) found.push([]);
    if (whole) found.at(-1).push(point);
  }
  return found.filter((run) => run.length);
}

export class Plot {
  constructor(kind, xRange, yRange) {
    Object.assign(this, { xRange, yRange });
    this.drawing = svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true });
    this.element = html(`div.plot.${kind}`, this.drawing);
  }

  /** Per cent from the left. */
  x(value) {
    return (100 * (value - this.xRange[0])) / (this.xRange[1] - this.xRange[0]);
  }

  /** Per cent from the top. */
  y(value) {
    return (100 * (this.yRange[1] - value)) / (this.yRange[1] - this.yRange[0]);
  }

  /** Each run is a list of [x, y]. A run of one point shows as a dot. */
  lines(kind, lines) {
    const text = ([x, y]) => `${this.x(x).toFixed(2)},${this.y(y).toFixed(2)}`;
    const d = lines.map((run) => `M${run.map(text).join("L")}h0`).join("");
    if (d) this.drawing.append(svg(`path.${kind}`, { d }));
    return this;
  }

  /** Each run is a list of [x, low, high]. */
  areas(kind, areas) {
    const outline = (run) => [...run.map(([x, low]) => [x, low]), ...run.map(([x, , high]) => [x, high]).reverse()];
    return this.lines(kind, areas.map(outline));
  }

  verticals(kind, xs) {
    return this.lines(
      kind,
      xs.map((x) => this.yRange.map((y) => [x, y])),
    );
  }

  place(element, x, y) {
    this.element.append(styled(element, { left: `${this.x(x)}%`, top: `${this.y(y)}%` }));
    return this;
  }

  yLabels(marks) {
    this.element.append(...marks.map(([y, text]) => styled(html("span.y-tick", text), { top: `${this.y(y)}%` })));
    return this;
  }

  /** `axis` comes from `Clock.axis`. */
  grid(axis, marks = ticks(this.yRange, 4)) {
    this.lines(
      "grid",
      marks.map(([y]) => this.xRange.map((x) => [x, y])),
    );
    this.verticals(
      "grid",
      axis.ticks.filter((tick) => !tick.hour).map((tick) => tick.time_s),
    );
    return this.verticals(
      "change",
      axis.changes.map((change) => change.time_s),
    ).yLabels(marks);
  }

  /** The row of labels below: each mark is [x, text, kind]. */
  xAxis(marks) {
    const label = ([x, text, kind = ""]) => styled(html(`span.x-tick.${kind}`, text), { left: `${this.x(x)}%` });
    return html("div.x-axis", marks.map(label));
  }

  /** A narrow chart leaves out the ticks that are no multiple of `majorHours`. */
  timeAxis(axis, majorHours = 1) {
    const kind = (hour) => (hour ? (hour % majorHours ? "minor" : "") : "day");
    const inside = axis.ticks.filter((tick) => this.x(tick.time_s) < 98);
    return [
      this.xAxis(inside.map((tick) => [tick.time_s, tick.text, kind(tick.hour)])),
      axis.changes.map((change) => html("p.clock-change", change.text)),
    ];
  }

  /** `describe(x, y)` gives the lines shown beside the pointer. */
  readout(describe) {
    const along = ([low, high], share) => low + share * (high - low);
    this.element.describe = (right, down) => describe(along(this.xRange, right), along(this.yRange, 1 - down));
    return this;
  }
}

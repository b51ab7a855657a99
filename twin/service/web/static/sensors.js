// Each sensor beside what the twin predicted for it, and the skill of its forecasts.

import { HOUR_S, seconds } from "./clock.js";
import { asPicture, byId, fill, html, tile, withAttributes } from "./dom.js";
import { amount, duration, joined, number, plain, pointName } from "./format.js";
import { extent, Plot, runs } from "./plot.js";

const SIGMAS = 1.645; // holds 90 %
const OLD_S = 900;
const HORIZONS_H = [1, 6, 24];
const TICK_HOURS = { 6: 2, 24: 6, 168: 24 };

const errorUnit = (unit) => (unit === "°C" ? "K" : unit);
const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))];

function age({ site, clock }, reading) {
  if (reading.time === null) return html("span.warn", "nothing heard yet");
  const age_s = clock.now_s - seconds(reading.time);
  return age_s > Math.max(OLD_S, 2 * site.step_s) && html("span.warn", `heard ${duration(age_s)} ago`);
}

function chart({ clock }, axis, name, unit, series) {
  const { time_s: times, measured, predicted, sigma } = series;
  const usual_s =
    quantile(
      times.slice(1).map((time_s, i) => time_s - times[i]),
      0.5,
    ) ?? 0;
  const trace = (values) =>
    runs(
      times.map((time_s, i) => [time_s, ...values(i)]),
      Math.max(5 * usual_s, OLD_S),
    );
  const [half, error] = [(i) => SIGMAS * sigma[i], (i) => measured[i] - predicted[i]];
  const describe = (time_s) => {
    const i = times.reduce(
      (best, each, index) => (Math.abs(each - time_s) < Math.abs(times[best] - time_s) ? index : best),
      0,
    );
    const expected = `${number(predicted[i], 2)} ± ${number(half(i), 2)}`;
    return [clock.moment(times[i]), `measured ${number(measured[i], 2)} ${unit}`, `predicted ${expected} ${unit}`];
  };

  // The first prediction, made from initial_c, may be far off and must not set the scale.
  const values = new Plot("", axis.range, extent([...measured, ...predicted.slice(1)], unit === "°C" ? 1 : 0.01)).grid(
    axis,
  );
  values.areas(
    "band",
    trace((i) => [predicted[i] - half(i), predicted[i] + half(i)]),
  );
  values
    .lines(
      "predicted",
      trace((i) => [predicted[i]]),
    )
    .lines(
      "measured",
      trace((i) => [measured[i]]),
    );

  // The band is often thinner than a line, so the difference gets a scale of its own, which rare spikes may leave.
  const reach =
    1.3 *
      quantile(
        times.map((_, i) => Math.max(half(i), Math.abs(error(i)))),
        0.95,
      ) || 1;
  const marks = [-0.75, 0.75].map((share) => Number((share * reach).toPrecision(1))).map((y) => [y, plain(y)]);
  const errors = new Plot("residual", axis.range, [-reach, reach]).grid(axis, [[0, ""]]).yLabels(marks);
  errors
    .areas(
      "band",
      trace((i) => [-half(i), half(i)]),
    )
    .lines(
      "measured",
      trace((i) => [error(i)]),
    );

  const inside = times.filter((_, i) => Math.abs(error(i)) <= half(i)).length;
  const share = `${Math.round((100 * inside) / times.length)} % in the band`;
  const parts = [
    values.readout(describe).element,
    html("p.caption", `Difference in ${errorUnit(unit) || "value"} · ${share}`),
    errors.readout(describe).element,
    errors.timeAxis(axis),
  ];
  return asPicture(html("div.chart", parts), `${name}, predicted against measured: ${share}`);
}

function skill(scores, unit) {
  if (!scores.length) return null;
  const columns = HORIZONS_H.map((hours) => scores.find((score) => score.horizon_h === hours));
  const heading = (text, scope) => withAttributes(html("th", text), { scope });
  const row = (label, key, other) =>
    html(
      "tr",
      heading(label, "row"),
      columns.map((score) => html(score?.[key] < score?.[other] ? "td.good" : "td", number(score?.[key], 2))),
    );
  const headings = [`Forecast error, ${errorUnit(unit)} RMS`, ...HORIZONS_H.map((hours) => `${hours} h`)];
  return html(
    "table.skill",
    html(
      "thead",
      html(
        "tr",
        headings.map((text) => heading(text, "col")),
      ),
    ),
    html(
      "tbody",
      row("The twin", "forecast_rms", "persistence_rms"),
      row("Assuming no change", "persistence_rms", "forecast_rms"),
    ),
  );
}

function card(data, axis, name, { measures, unit }) {
  const [reading, series] = [data.state.sensors[name], data.history?.sensors[name]];
  return html(
    "article.card.sensor",
    html("header", html("h3", name), html("b", joined(amount(reading.measured, unit)))),
    html("header", html("small", pointName(measures)), html("small", age(data, reading))),
    series?.time_s.length ? chart(data, axis, name, unit, series) : html("p.empty", "No readings in this period."),
    skill(data.history?.skill.filter((score) => score.sensor === name) ?? [], unit),
  );
}

export function showSensors(data) {
  const { site, state, history, clock } = data;
  const [start_s, end_s] = history ? [seconds(history.start), seconds(history.end)] : [0, 0];
  const axis = clock.axis(start_s, end_s, TICK_HOURS[Math.round((end_s - start_s) / HOUR_S)]);
  const [modelled, others] = [true, false].map((wanted) =>
    Object.entries(site.sensors).filter(([, sensor]) => Boolean(sensor.measures) === wanted),
  );
  byId("accuracy").hidden = !modelled.length;
  fill(
    "sensors",
    modelled.map(([name, sensor]) => card(data, axis, name, sensor)),
  );
  byId("readings").hidden = !others.length;
  fill(
    "others",
    others.map(([name, { unit }]) =>
      tile(name, amount(state.sensors[name].measured, unit), age(data, state.sensors[name])),
    ),
  );
}

// Numbers and names as people read them.

export function number(value, digits = 1) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export const joined = ([value, unit]) => (unit ? `${value}\u00a0${unit}` : value);
export const celsius = (value) => joined([number(value), "°C"]);
export const energy = (kwh) => joined([number(kwh), "kWh"]);
export const percent = (fraction) => joined([number(100 * (fraction ?? NaN), 0), "%"]);
export const money = (value, currency) => joined([number(value, 2), currency]);
export const power = (watts) => (Math.abs(watts) < 1000 ? [number(watts, 0), "W"] : [number(watts / 1000), "kW"]);
export const price = (value, currency) => [
  number(value, Math.abs(value) < 1 ? 3 : 2).replace(/(\.\d\d)0$/, "$1"),
  `${currency}/kWh`,
];
export const plain = (value) => String(value).replace("-", "−");
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** For a sensor of any kind. */
export function amount(value, unit) {
  const size = Math.abs(value);
  return [number(value, unit === "°C" ? 1 : size >= 10 || !size ? 0 : size >= 1 ? 1 : 3), unit];
}

export function duration(seconds) {
  const [size, unit] = [
    [86400, "days"],
    [3600, "h"],
    [60, "min"],
  ].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return joined([number(Math.max(seconds, 0) / size, 0), unit]);
}

/** "tank.top" as ["tank", "top"]. An asset's name has no dot, but a probe's may. */
export function splitPoint(point) {
  const dot = point.indexOf(".");
  return [point.slice(0, dot), point.slice(dot + 1)];
}

export function pointName(point) {
  const [asset, name] = splitPoint(point);
  return `${asset} · ${name.replace(/^(air|mean|hottest|coldest|outlet|return|surface)_c$/, "$1")}`;
}

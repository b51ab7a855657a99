// Times on the site's wall clock, whatever the browser's own zone.

export const HOUR_S = 3600;
const QUARTER_S = 900;
const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export const seconds = (iso) => Date.parse(iso) / 1000;

function formatter(timeZone) {
  try {
    return new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch {
    return formatter("UTC"); // a zone newer than the browser; the offset shown stays true
  }
}

export class Clock {
  constructor(timeZone, now_s) {
    this.format = formatter(timeZone);
    this.now_s = now_s;
  }

  offset_s(time_s) {
    const [, sign, hours, minutes] = this.format.format(time_s * 1000).match(/GMT([+−-])(\d+):(\d+)/) ?? [0, "+", 0, 0];
    return (sign === "+" ? 60 : -60) * (60 * hours + Number(minutes));
  }

  /** A date whose UTC fields are the wall clock's. */
  wall(time_s) {
    return new Date((time_s + this.offset_s(time_s)) * 1000);
  }

  zone(time_s) {
    const minutes = this.offset_s(time_s) / 60;
    const [hours, rest] = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60];
    return minutes ? `UTC${minutes < 0 ? "−" : "+"}${hours}${rest ? `:${rest}` : ""}` : "UTC";
  }

  digits(time_s) {
    return this.wall(time_s).toISOString().slice(11, 16);
  }

  /** With its offset where that is not the present one, or where the clock is about to change or just has. */
  time(time_s) {
    const offsets = new Set([this.now_s, time_s - HOUR_S, time_s + HOUR_S].map((each) => this.offset_s(each)));
    return offsets.size > 1 ? `${this.digits(time_s)} ${this.zone(time_s)}` : this.digits(time_s);
  }

  day(time_s) {
    return DAYS[this.wall(time_s).getUTCDay()];
  }

  date(time_s) {
    const wall = this.wall(time_s);
    return `${this.day(time_s)} ${wall.getUTCDate()} ${MONTHS[wall.getUTCMonth()]}`;
  }

  /** The weekday is enough within a week. */
  moment(time_s) {
    return `${Math.abs(time_s - this.now_s) < 144 * HOUR_S ? this.day(time_s) : this.date(time_s)} ${this.time(time_s)}`;
  }

  /** Ticks at every `everyHours` of the wall clock, and where that clock changes. */
  axis(start_s, end_s, everyHours) {
    const axis = { range: [start_s, end_s], ticks: [], changes: [] };
    let before_s = this.offset_s(start_s);
    for (let time_s = Math.ceil(start_s / QUARTER_S) * QUARTER_S; time_s <= end_s; time_s += QUARTER_S) {
      const offset_s = this.offset_s(time_s);
      const hour = ((time_s + offset_s) / HOUR_S) % 24;
      if (offset_s !== before_s) {
        const text = `Clocks change on ${this.day(time_s)}: ${this.zone(time_s - 1)} to ${this.zone(time_s)}`;
        axis.changes.push({ time_s, text });
      }
      if (hour % everyHours === 0) {
        axis.ticks.push({ time_s, hour, text: hour ? this.digits(time_s) : this.day(time_s) });
      }
      before_s = offset_s;
    }
    return axis;
  }
}

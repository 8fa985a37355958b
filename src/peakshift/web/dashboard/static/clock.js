// Times of the run in words: dates and times of day if the scenario has a start, and otherwise hours.
// The server sends the clock's changes, so the browser's own zone plays no part.

const DAY_MS = 864e5;
const STEPS_MS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * 6e4);
const STEPS_DAYS = [1, 2, 3, 7, 14, 28, 91, 182, 364, 1820, 3640];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const DAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");

let clock = null; // { title, year, stretches: [from_us, the wall's ms at time 0, the zone's short name] }

export const setClock = (given) => (clock = given);
export const clockTitle = () => clock?.title ?? null;

const stretchAt = (us) => Math.max(0, clock.stretches.findLastIndex(([from_us]) => from_us <= us));
const day = (date) => `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
const time = (date, length) => date.toISOString().split("T")[1].slice(0, length);

/** The wall clock, held in a Date's UTC fields; null if there is none to show. */
function wall(us) {
  const date = clock && new Date(clock.stretches[stretchAt(us)][1] + Math.round(us) / 1000);
  return date && !Number.isNaN(date.getTime()) ? date : null;
}

/** In the hour that the clocks show twice, the zone's name says which of the two is meant. */
function which(us) {
  const index = stretchAt(us);
  const [before, here, after] = [-1, 0, 1].map((step) => clock.stretches[index + step]);
  const again = before && us - here[0] < 1000 * (before[1] - here[1]);
  const first = after && after[0] - us <= 1000 * (here[1] - after[1]);
  return again || first ? ` ${here[2]}` : "";
}

export function dated(us, { seconds = false, weekday = false } = {}) {
  const date = wall(us);
  return date && `${weekday ? `${DAYS[date.getUTCDay()]} ` : ""}${day(date)} ${time(date, seconds ? 8 : 5)}${which(us)}`;
}

/** Round times on the wall clock, at least so far apart. */
export function roundTimes(from_us, until_us, least_us) {
  const steps_ms = [...STEPS_MS, ...STEPS_DAYS.map((days) => days * DAY_MS)];
  const step_ms = steps_ms.find((ms) => 1000 * ms >= least_us) ?? Math.ceil(least_us / 1000 / DAY_MS) * DAY_MS;
  const origin_ms = Math.floor(clock.stretches[0][1] / DAY_MS) * DAY_MS;
  return clock.stretches.flatMap(([begin_us, zero_ms], index) => {
    const end_us = Math.min(until_us + 1, clock.stretches[index + 1]?.[0] ?? Infinity);
    const at = (count) => 1000 * (origin_ms + count * step_ms - zero_ms);
    const found = [];
    for (let count = Math.ceil((Math.max(from_us, begin_us) - at(0)) / 1000 / step_ms); at(count) < end_us; count += 1) found.push(at(count));
    return found;
  });
}

/** A midnight is labelled with its date. */
export function tickLabel(us) {
  const date = wall(us);
  return !date ? "" : date.getTime() % DAY_MS ? time(date, 5) : day(date);
}

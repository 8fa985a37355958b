// Counts, times and scales. Figures, their labels and each message's words come from the server.

import { dated } from "./clock.js";

export const US_PER_H = 3.6e9;
export const MW_PER_KW = 1e6;

const formats = new Map();

export function decimal(value, least, most = least) {
  const key = `${least}/${most}`;
  if (!formats.has(key)) {
    formats.set(key, new Intl.NumberFormat("en", { minimumFractionDigits: least, maximumFractionDigits: most }));
  }
  return formats.get(key).format(value + 0); // adding zero turns -0 into 0
}

export const count = (value) => (Number.isFinite(value) ? decimal(value, 0) : "–");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
// To the places that a message's words have, since a demand's card shows both.
export const hours = (us) => `${decimal(us / US_PER_H, 0, Math.abs(us) < US_PER_H / 1000 ? 10 : 3)} h`;
export const when = (us) => dated(us) ?? hours(us);
export const stamp = (us) => dated(us, { seconds: true }) ?? `${decimal(us / US_PER_H, 3)} h`;

// The marks keep a right-to-left name from turning the arrow round.
export const route = (line) => line.route.map((name) => `\u2068${name}\u2069`).join(" → ");

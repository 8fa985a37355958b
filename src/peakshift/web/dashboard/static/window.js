// A demand's window, from arrival to deadline, with the power that was metered inside it.

import { element } from "./dom.js";
import { MW_PER_KW, decimal, when } from "./words.js";

export function storyOf(request, messages, now_us) {
  const readings = messages.filter(({ body }) => body.type === "reading");
  const finish_us = readings.find(({ body }) => body.finished)?.time_us ?? null;
  const spells = readings
    .map(({ time_us, body }, index) => ({ from_us: time_us, to_us: readings[index + 1]?.time_us ?? now_us, power_mW: body.power_mW }))
    .filter((spell) => spell.power_mW > 0);
  const deadline_us = request.duration_us === undefined ? null : request.latest_start_us + request.duration_us;
  const ending = messages.findLast((line) => "is_short" in line);
  const booked = messages.findLast(({ body }) => body.type === "booked" && body.quoted);
  const left_us = messages.find(({ body }) => body.type === "departure")?.time_us ?? null;
  return { ...request, deadline_us, left_us, spells, ending, booked, start_us: spells[0]?.from_us ?? null, finish_us, until_us: finish_us ?? now_us };
}

export function drawWindow({ arrival_us, latest_start_us, deadline_us, left_us, until_us, spells, power_mW }) {
  const end_us = Math.max(deadline_us ?? latest_start_us ?? left_us ?? 0, until_us, arrival_us + 1);
  const percent = (us) => `${(100 * us) / (end_us - arrival_us)}%`;
  const span = (className, from_us, to_us) => {
    const made = element("div", className);
    made.style.left = percent(from_us - arrival_us);
    made.style.width = percent(Math.max(to_us - from_us, 0));
    return made;
  };
  const bars = spells.map((spell) => {
    const bar = span("drawing", spell.from_us, spell.to_us);
    bar.style.height = `${Math.min(100, (100 * spell.power_mW) / power_mW)}%`;
    return bar;
  });
  const isTold = latest_start_us !== undefined;
  const track = element("div", "track", span("held", arrival_us, until_us), ...bars, isTold ? span("latest", latest_start_us, latest_start_us) : "");
  const ends = element("div", "ends quiet", element("span", "", when(arrival_us)), element("span", "", when(end_us)));
  const key = element(
    "ul",
    "key",
    element("li", "held", "Waiting"),
    element("li", "drawing", `Drawing up to ${decimal(power_mW / MW_PER_KW, 0, 3)} kW`),
    isTold ? element("li", "latest", "Latest start") : "",
  );
  return element("div", "window", key, track, ends);
}

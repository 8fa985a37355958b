// One demand: its window and its whole conversation. With none chosen, those that are waiting.

import { byId, element, setText, syncChildren } from "./dom.js";
import { demandButton, keptMessagesOf, typeBadge } from "./log.js";
import { hours, route, stamp, when } from "./words.js";
import { drawWindow, storyOf } from "./window.js";

let current = null;
let chosen = null; // { id, messages, request, opener }

export function showDemand(view, isNew) {
  const isFirst = current === null;
  current = view;
  if (isNew) choose(isFirst ? new URLSearchParams(location.hash.slice(1)).get("demand") : null);
  const makeItem = ([id, words]) => element("li", "", demandButton(id), element("span", "quiet", words));
  syncChildren(byId("waiting-list"), view.waiting, ([id]) => id, makeItem);
  if (chosen) refresh(chosen);
}

function choose(id, opener) {
  const before = chosen;
  chosen = id === null ? null : { id, messages: [], request: null, opener };
  // The address holds the choice, so that it outlasts a reload.
  if (!current.closing) history.replaceState(null, "", id === null ? location.pathname : `#${new URLSearchParams({ demand: id })}`);
  byId("waiting").hidden = chosen !== null;
  byId("trace").hidden = byId("demand-close").hidden = chosen === null;
  setText(byId("demand-title"), id ?? "Waiting now");
  byId("trace").replaceChildren(element("p", "quiet"), element("div"), element("dl", "terms"), element("ol", "conversation"));
  if (chosen) {
    byId("demand").focus({ preventScroll: true });
    // Until it is drawn, the card is too short for the page to scroll that far.
    refresh(chosen).then(() => byId("demand").scrollIntoView({ block: "nearest" }));
  } else {
    before?.opener?.focus();
  }
}

async function refresh(demand) {
  const told = current.closing ? null : await ask(demand.id);
  if (demand !== chosen) return;
  // The server remembers more than the page, until it stops or has let this demand go.
  const sources = [told?.messages ?? [], demand.messages, keptMessagesOf(demand.id)];
  demand.messages = sources.reduce((best, messages) => (messages.length > best.length ? messages : best));
  demand.request ??= told?.request ?? demand.messages.find(({ body }) => body.type === "request")?.body ?? null;
  draw(demand);
}

async function ask(id) {
  try {
    return await (await fetch(`api/demand?${new URLSearchParams({ id })}`)).json();
  } catch {
    return null;
  }
}

function draw({ messages, request }) {
  const [about, picture, listed, conversation] = byId("trace").children;
  const whole = messages[0]?.body.type === "request";
  const facts = request ? [request.home, request.appliance, request.kind ?? "shiftable"].join(" · ") : "";
  setText(about, [facts, whole ? "" : "Its first messages were not heard, or are no longer kept."].filter(Boolean).join(". "));
  if (request) {
    const story = storyOf(request, messages, current.now_us);
    picture.replaceChildren(drawWindow(story));
    const makeTerm = ([label]) => element("div", "", element("dt", "", label), element("dd"));
    syncChildren(listed, termsOf(story), ([label]) => label, makeTerm, (node, [, text]) => setText(node.lastChild, text));
  }
  const makeLine = ([index, message]) => {
    const instant = message.time_us === messages[index - 1]?.time_us ? "" : stamp(message.time_us);
    const what = element("span", "", element("span", "quiet", route(message)), " ", element("span", "says"));
    return element("li", instant && "instant", element("time", "", instant), typeBadge(message.body.type), what);
  };
  syncChildren(conversation, [...messages.entries()], ([, { number }]) => number, makeLine, (node, [index, { says }]) =>
    setText(node.lastChild.lastChild, says + (isRepeat(messages, index) ? " (repeat)" : "")));
}

/** Over a modelled network, an agent says the same again until it is acknowledged. */
function isRepeat(messages, index) {
  const { body } = messages[index];
  if (body.type === "reading") return false; // its words are about the whole home
  const before = messages.findLast((other, at) => at < index && route(other) === route(messages[index]) && other.body.type === body.type);
  return before !== undefined && JSON.stringify(before.body) === JSON.stringify(body);
}

function termsOf({ arrival_us, latest_start_us, deadline_us, start_us, finish_us, left_us, told, ending, booked }) {
  const at = (us, otherwise) => (us === null ? otherwise : when(us));
  const short = ending?.is_short;
  return [
    ["Arrival", when(arrival_us)],
    !told && ["Latest start", when(latest_start_us)],
    ["Deadline", at(deadline_us, told ? "not told" : "hidden")],
    ["Start", at(start_us, finish_us === null ? "not yet" : "never")],
    ["Wait", start_us === null ? "–" : hours(start_us - arrival_us)],
    [short ? "Left" : ending?.is_short === false ? "Finish" : "End", at(finish_us, "not yet")],
    short && ["Outcome", ending.says],
    !short && left_us !== null && ["Unplugged", when(left_us)],
    deadline_us !== null && finish_us > deadline_us && !short && ["Late by", hours(finish_us - deadline_us)],
    booked && ["Booked", booked.says],
  ].filter(Boolean);
}

document.addEventListener("click", ({ target }) => target.matches("button.demand") && choose(target.dataset.demand, target));
document.addEventListener("keydown", ({ key, target }) => key === "Escape" && chosen && !target.matches("input") && choose(null));
byId("demand-close").addEventListener("click", () => choose(null));

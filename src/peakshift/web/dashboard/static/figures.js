// The answer, the row of figures, and a finished run's tables, all in the server's words.

import { byId, element, setText, syncChildren } from "./dom.js";

const MOST_COLUMNS = 3; // that a phone's screen holds side by side

export function showFigures({ answer, figures }) {
  setText(byId("answer"), answer);
  syncChildren(byId("figures"), figures, (tile) => tile.key, makeTile, (node, tile) => {
    const [label, value, remark] = node.children;
    setText(label, tile.label);
    setText(value.children[0], tile.text || "–");
    value.children[0].value = tile.value ?? "";
    setText(value.children[1], tile.unit);
    setText(value.children[2], tile.change);
    value.children[2].classList.toggle("worse", tile.change.startsWith("+"));
    setText(remark, tile.remark);
  });
}

export function showBill({ bill }) {
  byId("bill").hidden = !bill;
  if (!bill) return;
  byId("bill-rows").replaceChildren(makeTable([bill.titles, ...bill.rows]));
  const [titles, lines] = bill.lines;
  byId("bill-lines").hidden = !lines.length;
  byId("bill-line-rows").replaceChildren(makeTable([titles, ...lines]));
  byId("bill-notes").replaceChildren(...bill.notes.map((text) => element("p", "note", text)));
}

export function showSite({ site }) {
  byId("site").hidden = !site?.tables.length;
  if (!site) return;
  const remarks = element("div", "remarks", ...site.notes.map((text) => element("p", "", text)));
  byId("site").replaceChildren(...site.tables.map((table) => element("div", "", makeTable(table))), remarks);
}

function makeTile() {
  const value = element("dd", "value", element("data"), element("span", "unit"), element("span", "change"));
  return element("div", "card", element("dt"), value, element("dd", "quiet"));
}

/** Each cell carries its column's title, which a narrow screen shows above the cell. */
function makeTable([titles, ...rows]) {
  const makeCell = (text, column) => {
    const cell = element("td", "", text);
    cell.dataset.title = titles[column];
    return cell;
  };
  const head = element("tr", "titles", ...titles.map((text) => element("th", "", text)));
  return element("table", titles.length > MOST_COLUMNS ? "wide" : "", head, ...rows.map((cells) => element("tr", "", ...cells.map(makeCell))));
}

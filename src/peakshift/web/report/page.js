"use strict";
// The page reads well without this: it only switches the theme, fits tables to a phone and saves figures.

const DPI = 300;
// A PNG's pHYs chunk for that density: 11,811 dots a metre each way, and its checksum.
const DENSITY = [0, 0, 0, 9, 112, 72, 89, 115, 0, 0, 46, 35, 0, 0, 46, 35, 1, 120, 165, 63, 118];
const PNG_HEADER_BYTES = 33;
const THEME = "peakshift-theme";
const root = document.documentElement;

try {
  if (localStorage[THEME]) root.dataset.theme = localStorage[THEME];
} catch {} // a browser may deny storage to a file

document.getElementById("theme").addEventListener("click", () => {
  const now = root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.dataset.theme = now === "dark" ? "light" : "dark";
  try {
    localStorage[THEME] = root.dataset.theme;
  } catch {}
});

function fitTables() {
  const boxes = [...document.querySelectorAll(".scroll")];
  for (const box of boxes) box.classList.remove("stacked");
  for (const box of boxes.filter((each) => each.scrollWidth > each.clientWidth)) {
    const titles = [...box.querySelectorAll("th")].map((title) => title.textContent);
    for (const cell of box.querySelectorAll("td")) cell.dataset.title = titles[cell.cellIndex];
    box.classList.add("stacked");
  }
}

fitTables();
addEventListener("resize", fitTables);

async function asPng(svg, address) {
  const image = new Image();
  image.src = address;
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = Math.round((svg.viewBox.baseVal.width * DPI) / 72);
  canvas.height = Math.round((svg.viewBox.baseVal.height * DPI) / 72);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  const png = await new Promise((resolve) => canvas.toBlob(resolve));
  const parts = [png.slice(0, PNG_HEADER_BYTES), Uint8Array.from(DENSITY), png.slice(PNG_HEADER_BYTES)];
  return new Blob(parts, { type: png.type });
}

async function save(figure, form) {
  const svg = figure.querySelector(".wide svg");
  const text = new XMLSerializer().serializeToString(svg);
  const file =
    form === "svg"
      ? new Blob([text], { type: "image/svg+xml" })
      : await asPng(svg, `data:image/svg+xml;charset=utf-8,${encodeURIComponent(text)}`);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = `${figure.dataset.name}.${form}`;
  link.click();
}

for (const button of document.querySelectorAll("button")) {
  button.hidden = false;
  if (button.dataset.form) {
    button.addEventListener("click", () => save(button.closest("figure"), button.dataset.form));
  }
}

"use strict";
// The page reads well without this: it only switches the theme and saves figures.

const DPI = 300;

document.getElementById("theme").addEventListener("click", () => {
  const root = document.documentElement;
  const now = root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.dataset.theme = now === "dark" ? "light" : "dark";
});

async function asPng(svg, address) {
  const image = new Image();
  image.src = address;
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = Math.round((svg.viewBox.baseVal.width * DPI) / 72);
  canvas.height = Math.round((svg.viewBox.baseVal.height * DPI) / 72);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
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

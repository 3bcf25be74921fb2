"use strict";

// A numeric column sorts by the number its cells start with. Cells without one go last either way.
function sortKey(cell, numeric) {
  const text = cell.textContent.trim();
  if (!numeric) return text;
  const value = parseFloat(text.replaceAll(",", ""));
  return Number.isNaN(value) ? null : value;
}

function sortBy(heading) {
  const table = heading.closest("table");
  const ascending = heading.getAttribute("aria-sort") !== "ascending";
  const numeric = heading.classList.contains("number");
  const collator = new Intl.Collator("en", { numeric: true });
  const body = table.tBodies[0];
  const rows = [...body.rows].map((row) => ({ row, key: sortKey(row.cells[heading.cellIndex], numeric) }));
  rows.sort((a, b) => {
    if (a.key === null || b.key === null) return (a.key === null) - (b.key === null);
    return (numeric ? a.key - b.key : collator.compare(a.key, b.key)) * (ascending ? 1 : -1);
  });
  body.replaceChildren(...rows.map(({ row }) => row));
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

function filterBy(input) {
  const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
  const block = input.closest(".table");
  const rows = [...block.querySelector("tbody").rows];
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  block.querySelector("output").textContent = (words.length ? `${shown} of ` : "") + `${rows.length} rows`;
}

// A link to something that is folded away opens its folds.
function unfoldTarget() {
  const target = document.getElementById(location.hash.slice(1));
  let fold = target?.matches(".folded") ? target.querySelector("details") : target?.closest("details");
  for (; fold; fold = fold.parentElement.closest("details")) fold.open = true;
  target?.scrollIntoView();
}

const enlarged = document.getElementById("enlarged");

function enlarge(figure) {
  const parts = figure.querySelectorAll("img, figcaption");
  enlarged.querySelector(".picture").replaceChildren(...[...parts].map((part) => part.cloneNode(true)));
  enlarged.showModal();
}

function saveEnlarged() {
  const image = enlarged.querySelector("img");
  const link = document.createElement("a");
  link.href = image.src;
  link.download = `${image.alt.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80)}.svg`;
  link.click();
}

for (const figure of document.querySelectorAll("figure")) {
  const button = document.createElement("button");
  button.className = "enlarge";
  button.title = button.ariaLabel = "Enlarge or save this figure";
  figure.prepend(button);
  for (const part of [button, figure.querySelector("img")]) part.addEventListener("click", () => enlarge(figure));
}
enlarged.querySelector(".save").addEventListener("click", saveEnlarged);
enlarged.addEventListener("click", (event) => event.target === enlarged && enlarged.close());

addEventListener("hashchange", unfoldTarget);
unfoldTarget();
for (const heading of document.querySelectorAll("table.sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
for (const input of document.querySelectorAll(".filter input")) {
  input.addEventListener("input", () => filterBy(input));
}

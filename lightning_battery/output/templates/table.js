// Sorting and filtering in a report's table of cells. It tells of each change by an event.
"use strict";

const byId = (id) => document.getElementById(id);
const body = byId("cells").tBodies[0];
const rows = [...body.rows];
const rowTexts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase());

function sort(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const isNumber = header.classList.contains("n");
  const texts = new Intl.Collator(undefined, { numeric: true });
  const keyed = rows.map((row) => {
    const text = row.cells[header.cellIndex].textContent.trim();
    const key = isNumber ? parseFloat(text.replace(/^([<>]|over )/, "")) : text;
    return { row, key, isBlank: text === "-" };
  });
  keyed.sort((a, b) => a.isBlank - b.isBlank || sign * (isNumber ? a.key - b.key : texts.compare(a.key, b.key)));
  body.append(...keyed.map(({ row }) => row));
  body.dispatchEvent(new Event("sorted"));
}

function filter() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  rows.forEach((row, i) => (row.hidden = !words.every((word) => rowTexts[i].includes(word))));
  byId("count").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} ${byId("filter").dataset.what}`;
  body.dispatchEvent(new Event("filtered"));
}

byId("filter").addEventListener("input", filter);
for (const header of byId("cells").tHead.rows[0].cells) header.addEventListener("click", () => sort(header));
filter();

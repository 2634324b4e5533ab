// Sorting and filtering in a report's table of cells. It tells of each change by an event.
"use strict";

const byId = (id) => document.getElementById(id);
const body = byId("cells").tBodies[0];
const rows = [...body.rows];
const choices = [...document.querySelectorAll(".choice")];
// Figures are not searched, or "45" would find every life that has those digits.
const rowTexts = rows.map((row) => [...row.querySelectorAll("td:not([data-key])")].map((field) => field.textContent.toLowerCase()));

function sort(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const isNumber = header.classList.contains("n");
  const texts = new Intl.Collator(undefined, { numeric: true });
  const keyed = rows.map((row) => {
    const field = row.cells[header.cellIndex];
    const key = isNumber ? parseFloat(field.dataset.key) : field.textContent;
    return { row, key, isBlank: isNumber ? Number.isNaN(key) : key === "-" };
  });
  const order = (a, b) => (isNumber ? a - b : texts.compare(a, b));
  keyed.sort((a, b) => (a.isBlank || b.isBlank ? a.isBlank - b.isBlank : sign * order(a.key, b.key)));
  body.append(...keyed.map(({ row }) => row));
  body.dispatchEvent(new Event("sorted"));
}

// What is the whole of some field, as a group's name is, finds only the rows that have that field.
function matcher(query) {
  if (query && rowTexts.some((texts) => texts.includes(query))) return (texts) => texts.includes(query);
  return (texts) => query.split(/\s+/).every((word) => texts.some((text) => text.includes(word)));
}

function filter() {
  const matches = matcher(byId("filter").value.trim().toLowerCase());
  const chosen = choices.map((menu) => menu.selectedOptions[0].dataset.rows).filter(Boolean).map((own) => new Set(own.split(" ")));
  rows.forEach((row, i) => (row.hidden = !(matches(rowTexts[i]) && chosen.every((own) => own.has(String(i))))));
  byId("count").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} ${byId("filter").dataset.what}`;
  body.dispatchEvent(new Event("filtered"));
}

for (const control of [byId("filter"), ...choices]) control.addEventListener("input", filter);
for (const header of byId("cells").tHead.rows[0].cells) {
  header.addEventListener("click", () => sort(header));
  header.addEventListener("keydown", (event) => event.key === "Enter" && sort(header));
}
filter();

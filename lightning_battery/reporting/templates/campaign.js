// Sorting, filtering and picking in the forecast's table, and its two plots.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const body = byId("cells").tBodies[0];
const rows = [...body.rows];
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["resetScale2d"]] };
const MARKERS = ["square", "diamond", "triangle-up", "triangle-down", "cross", "x"];

// Plotly reads some HTML in its labels, and a name must stay text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function layout(xaxis, yaxis, shapes) {
  const dashed = { type: "line", line: { color: "#4a5565", width: 1, dash: "dash" } };
  const target = data.target ? [{ x0: data.target, x1: data.target, yref: "paper", y0: 0, y1: 1 }] : [];
  return {
    xaxis: { title: { text: "Cycle" }, zeroline: false, ...xaxis },
    yaxis: { zeroline: false, ...yaxis },
    shapes: [...shapes, ...target].map((shape) => ({ ...dashed, ...shape })),
    margin: { l: 55, r: 10, t: 10, b: 45 },
    legend: { orientation: "h", y: -0.2 },
    showlegend: true,
    font: { family: "system-ui, sans-serif", size: 12 },
  };
}

function line(name, [x, y], color) {
  return { name, x, y, mode: x.length < 40 ? "lines+markers" : "lines", line: { color, width: 1.5 } };
}

function drawCell(cell) {
  const [x, best, lower, upper] = cell.curve;
  const edge = { x, mode: "lines", line: { width: 0 }, name: data.band };
  const traces = [
    { ...edge, y: lower, showlegend: false },
    { ...edge, y: upper, fill: "tonexty", fillcolor: "rgba(31, 111, 180, 0.17)" },
    { ...line("forecast", [x, best], "#1f6fb4"), mode: "lines" },
    line("what then happened", cell.later, "#e07b00"),
    line("record", cell.record, "#1c2430"),
    // A cycle of another kind may lie far off the scale of the fade. It is drawn at the edge.
    ...Object.entries(cell.others).map(([name, [x, y]], i) => ({
      name,
      x,
      y: y.map((health) => Math.min(Math.max(health, cell.health[0] + 0.3), cell.health[1] - 0.3)),
      customdata: y,
      hovertemplate: "(%{x}, %{customdata})",
      mode: "markers",
      marker: { symbol: MARKERS[i], size: 6 },
    })),
  ];
  const threshold = { xref: "paper", x0: 0, x1: 1, y0: data.threshold, y1: data.threshold };
  const health = { title: { text: "Health (%)" }, range: [...cell.health] };
  const drawn = traces.filter((trace) => trace.x.length);
  Plotly.react("fade", drawn, layout({ range: [...cell.cycles] }, health, [threshold]), CONFIG);
}

function pick(row) {
  body.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
  row.setAttribute("aria-selected", "true");
  byId("name").textContent = row.cells[0].textContent;
  byId("notes").replaceChildren(
    ...data.notes[row.dataset.cell].map((note) => Object.assign(document.createElement("li"), { textContent: note })),
  );
  const cell = data.cells[row.dataset.cell];
  byId("fade").hidden = !cell;
  if (cell) drawCell(cell);
}

function sort(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const isNumber = header.classList.contains("n");
  const texts = new Intl.Collator(undefined, { numeric: true });
  const keyed = rows.map((row) => {
    const text = row.cells[header.cellIndex].textContent.trim();
    const key = isNumber ? parseFloat(text.replace(/^[<>]/, "")) : text;
    return { row, key, isBlank: text === "-" };
  });
  keyed.sort((a, b) => a.isBlank - b.isBlank || sign * (isNumber ? a.key - b.key : texts.compare(a.key, b.key)));
  body.append(...keyed.map(({ row }) => row));
}

function filter() {
  const words = byId("filter").value.toLowerCase().split(/\s+/);
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
  byId("count").textContent = `${rows.filter((row) => !row.hidden).length} of ${rows.length} cells`;
}

byId("filter").addEventListener("input", filter);
for (const header of byId("cells").tHead.rows[0].cells) header.addEventListener("click", () => sort(header));
for (const row of rows) {
  row.addEventListener("click", () => pick(row));
  row.addEventListener("keydown", (event) => event.key === "Enter" && pick(row));
}
filter();
pick(rows.find((row) => row.dataset.running) ?? rows[0]);

if (data.survival.length) {
  const traces = data.survival.map(([name, x, y]) => ({ name: literal(name), x, y, mode: "lines" }));
  const share = { title: { text: "Cells still above the threshold (%)" }, range: [-2, 102] };
  Plotly.newPlot("survival", traces, layout({}, share, []), CONFIG);
}

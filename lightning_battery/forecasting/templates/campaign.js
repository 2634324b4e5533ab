// The plots of a forecast's report: all cells, the groups, and the page of one cell.
"use strict";

const data = JSON.parse(byId("data").textContent);
const detail = byId("detail").content.firstElementChild;
const CONFIG = { displaylogo: false, modeBarButtons: [["resetScale2d"]] };
const MARKERS = ["square", "diamond", "triangle-up", "triangle-down", "cross", "x"];
const COLOURS = ["#2b7fc9", "#e07b00", "#2ca05a", "#d6404e", "#9467bd", "#a0715f", "#d964b4", "#8a929c", "#a9a91c", "#17a8bf"];
const LATER_COLOURS = ["#8fc1ea", "#f2b66d", "#8fd3a8", "#eda0a8", "#c5b0d5", "#c9a99b", "#eeb3dc", "#c0c5cc", "#d6d67a", "#93d6e2"];
const PALETTE = [...COLOURS, ...LATER_COLOURS];
const BY_AGE = ["#3fb5a3", "#2b8fc9", "#6a6fd6", "#b257b8", "#d6404e"];
const OVERVIEW_POINTS = 40000;
let picked = null;

// Plotly reads some HTML in its labels, and a name must stay text.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const colourOf = (group) => (data.groups.length && group === data.groups.length ? themed("faint") : PALETTE[(data.colours[group] ?? group) % PALETTE.length]);
const isPrinting = () => document.documentElement.classList.contains("printing");
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const unit = () => byId("unit").value;

// A cell's cycles in the chosen unit of age.
function aged(cell, cycles) {
  if (unit() === data.unit) return cycles;
  const [from, to] = cell.ages[unit()];
  return cycles.map((cycle) => {
    const found = from.findIndex((known) => known >= cycle);
    const i = found < 0 ? from.length - 1 : Math.max(found, 1);
    return to[i - 1] + ((to[i] - to[i - 1]) * (cycle - from[i - 1])) / (from[i] - from[i - 1]);
  });
}

function draw(element, traces, x, y, { lines = [], legend = true, right } = {}) {
  const axis = ({ title, ...rest }) => ({ title: { text: title }, zeroline: false, automargin: true, gridcolor: themed("rule"), ...rest });
  const layout = {
    xaxis: axis(x),
    yaxis: axis(y),
    ...(right && { yaxis2: axis({ ...right, side: "right", overlaying: "y", showgrid: false, tickmode: "auto" }) }),
    width: element.clientWidth,
    height: element.clientHeight,
    shapes: lines.map(({ at }) => ({ type: "line", line: { color: themed("faint"), width: 1, dash: "dot" }, ...at })),
    annotations: lines.map(({ label }) => ({ showarrow: false, font: { color: themed("faint") }, ...label })),
    margin: { l: 55, r: right ? 70 : 10, t: legend ? 36 : 10, b: 45 },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    showlegend: legend,
    hovermode: "closest",
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: "system-ui, sans-serif", size: 12, color: themed("ink") },
  };
  Plotly.react(element, traces, { ...layout, dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom" }, CONFIG);
}

const target = (x) => ({
  at: { x0: x, x1: x, yref: "paper", y0: 0, y1: 1 },
  label: { text: `target ${x}`, x, yref: "paper", y: 1, xanchor: "right", yanchor: "top" },
});
const level = (y) => ({
  at: { xref: "paper", x0: 0, x1: 1, y0: y, y1: y },
  label: { text: `end of life, ${+y.toFixed(1)}%`, xref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom" },
});
const plotOf = (name, limit) => byId(name + (limit || ""));
const targets = () => (data.target && unit() === data.unit ? [target(data.target)] : []);

function line(name, x, y, color) {
  return { name, x, y, mode: x.length < 40 ? "lines+markers" : "lines", line: { color, width: 1.5 } };
}

// One trace for many cells, with gaps between them, as a trace for each would be slow.
function joined(numbers, limit, part, most, style) {
  const trace = { x: [], y: [], text: [], customdata: [], mode: "lines", hovertemplate: "%{text}: %{y:.1f}% at %{x:.0f}<extra></extra>", ...style };
  for (const number of numbers) {
    const cell = data.cells[number];
    if (part === "curve" && cell.finished) continue;
    const [cycles, healths] = cell.fades[limit][part];
    const step = Math.max(Math.ceil(cycles.length / most), 1);
    const kept = (values) => values.filter((_, i) => i % step === 0 || i === values.length - 1);
    const x = aged(cell, kept(cycles));
    trace.x.push(...x, null);
    trace.y.push(...kept(healths), null);
    trace.text.push(...Array(x.length + 1).fill(literal(cell.name)));
    trace.customdata.push(...Array(x.length + 1).fill(number));
  }
  return trace;
}

const drawOverviews = () => data.limits.forEach(drawOverview);

function drawOverview(frame, limit) {
  const shown = [...data.cells.keys()].filter((n) => data.cells[n].fades[limit] && (isPrinting() || !rows[n].hidden));
  const most = Math.ceil(OVERVIEW_POINTS / (2 * Math.max(shown.length, 1)));
  const width = shown.length > 100 ? 0.6 : 1.3;
  const groups = [...new Set(shown.map((n) => data.cells[n].group))].sort((a, b) => a - b);
  const traces = groups.flatMap((group) => {
    const own = shown.filter((n) => data.cells[n].group === group);
    const [color, name] = [colourOf(group), literal(data.groups.length ? (data.groups[group]?.[0] ?? "no group") : data.cells[own[0]].name)];
    return [
      joined(own, limit, "record", most, { name, legendgroup: name, line: { color, width } }),
      joined(own, limit, "curve", most, { legendgroup: name, showlegend: false, opacity: 0.65, line: { color, width, dash: "4px,4px" } }),
    ];
  });
  if (picked !== null && data.cells[picked].fades[limit]) {
    const style = { showlegend: false, line: { color: themed("ink"), width: 2.5 } };
    traces.push(joined([picked], limit, "record", Infinity, style), joined([picked], limit, "curve", Infinity, { ...style, line: { ...style.line, dash: "dash" } }));
  }
  const edges = shown.map((n) => aged(data.cells[n], [Math.min(frame.cycles[1], data.cells[n].fades[limit].cycles[1])])[0]);
  const range = unit() === data.unit ? [...frame.cycles] : [0, Math.max(1, ...edges)];
  const options = { lines: [level(frame.threshold), ...targets()], legend: data.groups.length ? groups.length <= PALETTE.length : data.cells.length <= COLOURS.length };
  draw(plotOf("overview", limit), traces, { title: capitalised(unit()), range }, { title: literal(frame.title), range: [...frame.health] }, options);
}

function drawSurvival() {
  const traces = data.groups.map(([name, x, y], group) => ({ ...line(literal(name), x, y, colourOf(group)), mode: "lines" }));
  const options = { lines: data.target ? [target(data.target)] : [], legend: traces.length <= PALETTE.length };
  draw(byId("survival"), traces, { title: capitalised(data.unit) }, { title: "Cells still within the limits (%)", range: [-2, 102] }, options);
}

function drawBestSignal({ label, life, points }) {
  const traces = [true, false].map((finished) => {
    const own = points.filter((point) => point.finished === finished);
    const [x, y, text] = [own.map((point) => point.value), own.map((point) => point.life), own.map((point) => literal(point.cell_id))];
    const marker = { color: COLOURS[0], size: 8, symbol: finished ? "circle" : "circle-open" };
    return { name: finished ? "finished" : "running, as forecast", x, y, text, marker, mode: "markers", hovertemplate: "%{text}: %{y:.0f}<extra></extra>" };
  });
  draw(byId("best-signal"), traces, { title: literal(label), exponentformat: "e" }, { title: literal(life), rangemode: "tozero" });
}

function drawFade(cell, limit) {
  const [fade, frame] = [cell.fades[limit], data.limits[limit]];
  const series = (name, [x, y], color) => line(name, aged(cell, x), y, color);
  const [cycles, best, lower, upper] = fade.curve;
  const edge = { x: aged(cell, cycles), mode: "lines", line: { width: 0 }, name: data.band };
  const traces = [
    { ...edge, y: lower, showlegend: false },
    { ...edge, y: upper, fill: "tonexty", fillcolor: "rgba(43, 127, 201, 0.2)" },
    { ...series("forecast", [cycles, best], COLOURS[0]), mode: "lines" },
    series("what then happened", fade.later, COLOURS[1]),
    series("record", fade.record, themed("ink")),
    { ...series(cell.isKneeSeen ? "knee" : "forecast knee", cell.knee && !limit ? [[cell.knee, cell.knee], fade.health] : [[], []], COLOURS[4]), mode: "lines" },
    // A cycle of another kind may lie far off the scale of the fade. It is drawn at the edge.
    ...Object.entries(fade.others).map(([name, [x, y]], i) => ({
      name,
      x: aged(cell, x),
      y: y.map((health) => Math.min(Math.max(health, fade.health[0] + 0.3), fade.health[1] - 0.3)),
      customdata: y,
      hovertemplate: "(%{x}, %{customdata})",
      mode: "markers",
      marker: { symbol: MARKERS[i], size: 6 },
    })),
  ].filter((trace) => trace.x.length);
  const age = { title: capitalised(unit()), range: [0, aged(cell, [fade.cycles[1]])[0]] };
  const right = fade.own && { title: literal(fade.own[0]), range: fade.health.map((percent) => (percent * fade.own[1]) / 100) };
  if (right) traces.push({ x: [null], y: [null], yaxis: "y2", showlegend: false });
  draw(plotOf("fade", limit), traces, age, { title: literal(frame.title), range: [...fade.health] }, { lines: [level(frame.threshold), ...targets().filter(() => data.target < fade.cycles[1])], right });
}

// Each panel is its traces, and the titles of its axes.
function drawPanels(id, panels) {
  for (const old of byId(id).children) Plotly.purge(old);
  byId(id).replaceChildren(...panels.map(() => Object.assign(document.createElement("div"), { className: "plot" })));
  panels.forEach(([traces, x, y], i) => draw(byId(id).children[i], traces, x, y, { legend: traces.length > 1 }));
}

function drawSignals(cell) {
  const panel = ([title, [x, y]]) => [[line(title, aged(cell, x), y, COLOURS[0])], { title: capitalised(unit()) }, { title }];
  drawPanels("signals", Object.entries(cell.signals ?? {}).map(panel));
}

function drawDischarges(cell) {
  const discharges = Object.entries(cell.discharges ?? {});
  if (!discharges.length) return drawPanels("discharges", []);
  const byAge = (points) => discharges.map(([cycle, [v, q]], i) => ({ ...line(`cycle ${cycle}`, ...points(v, q), BY_AGE[i]), mode: "lines" }));
  const slopes = (v, q) => [v.slice(1, -1), v.slice(2).map((_, i) => (q[i + 2] - q[i]) / (v[i] - v[i + 2]))];
  const peaks = byAge(slopes);
  // Most of a flat cell's window holds no charge, and would squeeze its peaks.
  const highest = Math.max(...peaks.flatMap((trace) => trace.y.filter(Number.isFinite)));
  const busy = peaks.flatMap(({ x, y }) => x.filter((_, i) => y[i] > 0.05 * highest));
  const range = [Math.min(...busy) - 0.05, Math.max(...busy) + 0.05];
  drawPanels("discharges", [
    [byAge((v, q) => [q, v]), { title: "Discharged (%)" }, { title: "Voltage (V)" }],
    [peaks, { title: "Voltage (V)", range }, { title: "dQ/dV (% per V)" }],
  ]);
}

// The page of the picked cell opens under its row.
function showPicked() {
  body.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
  if (picked === null || rows[picked].hidden) return detail.remove();
  const cell = data.cells[picked];
  rows[picked].setAttribute("aria-selected", "true");
  rows[picked].after(detail);
  detail.cells[0].colSpan = rows[picked].querySelectorAll(isPrinting() ? "td:not(.screen)" : "td").length;
  byId("notes").replaceChildren(...cell.notes.map((note) => Object.assign(document.createElement("li"), { textContent: note })));
  data.limits.forEach((_, limit) => {
    plotOf("fade", limit).hidden = !cell.fades[limit];
    if (cell.fades[limit]) drawFade(cell, limit);
  });
  drawDischarges(cell);
  drawSignals(cell);
}

function pick(number) {
  picked = picked === number ? null : number;
  showPicked();
  drawOverviews();
}

function drawAll() {
  drawOverviews();
  if (data.groups.length) drawSurvival();
  if (data.signal) drawBestSignal(data.signal);
  showPicked();
}

function drawForPaper(isOn) {
  if (isOn === isPrinting()) return;
  document.documentElement.classList.toggle("printing", isOn);
  drawAll();
}

rows.forEach((row, number) => {
  row.tabIndex = 0;
  row.addEventListener("click", () => pick(number));
  row.addEventListener("keydown", (event) => event.key === "Enter" && pick(number));
});
document.querySelectorAll("#groups td:first-child").forEach((name, group) => {
  name.prepend(Object.assign(document.createElement("span"), { className: "swatch" }));
  name.firstChild.style.background = colourOf(group);
});
body.addEventListener("sorted", showPicked);
body.addEventListener("filtered", drawAll);
byId("unit").addEventListener("change", drawAll);
addEventListener("resize", () => byId("overview").clientWidth !== byId("overview").layout.width && drawAll());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
matchMedia("print").addEventListener("change", (event) => drawForPaper(event.matches));
addEventListener("beforeprint", () => drawForPaper(true));
addEventListener("afterprint", () => drawForPaper(false));
picked = rows.length === 1 ? 0 : null;
drawAll();
for (const limit of data.limits.keys()) {
  plotOf("overview", limit).on("plotly_click", ({ points: [{ customdata: number }] }) => {
    if (picked !== number) pick(number);
    rows[number].scrollIntoView({ block: "start" });
  });
}

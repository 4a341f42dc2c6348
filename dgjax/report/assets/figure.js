// What every page shares: its data, elements made from plain text, and a figure that can be saved as SVG.

const DATA = JSON.parse(document.getElementById("data").textContent);

const INK = "#1f2933",
  MUTED = "#8793a0",
  RULE = "#e6eaee",
  BLUE = "#1f63a8",
  ORANGE = "#d9640a",
  RED = "#b3261e";
const GREEN = "#17805a";
const PALETTE = [
  BLUE,
  "#e69f00",
  GREEN,
  "#b5579b",
  "#56b4e9",
  "#c8501e",
  "#5b4b9e",
  "#8a8f2a",
  "#7a5240",
  "#3b4651",
  "#e58fa0",
  "#3fb8af",
];
const colour = (k) => PALETTE[k % PALETTE.length];
const range = (count) => Array.from({ length: count }, (_, k) => k);
const lowest = (values) => values.reduce((least, value) => (value < least ? value : least), Infinity);
const highest = (values) => values.reduce((most, value) => (value > most ? value : most), -Infinity);
const fixed = (value, digits) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const clipped = (text, most = 40) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

/** The inverse of `packed` in page.py. */
function unpack(text) {
  return Array.from(new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer));
}

/** Plotly reads tags, entities and %{templates} in its strings, so every label passes through this. */
function plain(text) {
  return text.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

/** Children that are strings become text nodes, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function dropdown(label, options, onChange) {
  const made = element("select", { ariaLabel: label, onchange: () => onChange(made.selectedIndex) });
  for (const text of options) made.append(element("option", {}, text));
  return made;
}

function table(title, header, rows, textColumns) {
  const row = (tag, cells) =>
    element("tr", {}, ...cells.map((cell, k) => element(tag, { className: k < textColumns ? "" : "number" }, cell)));
  const body = [element("caption", {}, title), row("th", header), ...rows.map((cells) => row("td", cells))];
  return element("div", { className: "table" }, element("table", {}, ...body));
}

function axis(title, more = {}) {
  const style = {
    gridcolor: RULE,
    linecolor: MUTED,
    zeroline: false,
    automargin: true,
    exponentformat: "SI",
    minexponent: 5,
  };
  return { title: { text: plain(clipped(title, 60)), standoff: 8 }, separatethousands: true, ...style, ...more };
}

/** An axis over 0, 1, 2, … that shows labels at some of those positions. */
function labelledAxis(title, labels, positions, more = {}) {
  const ticktext = positions.map((k) => plain(clipped(labels[k], 24)));
  return axis(title, { tickvals: positions, ticktext, showgrid: false, range: [-0.6, labels.length - 0.4], ...more });
}

const MOST_MARKS = 1000; // of a curve: each is an element of the page

/** A long curve as its lines, with marks only at the points that no line passes through. */
function withFewMarks(trace) {
  if (trace.y.length <= MOST_MARKS) return [trace];
  const isBlank = (k) => (trace.y[k] ?? null) === null;
  const y = trace.y.map((value, k) => (isBlank(k - 1) && isBlank(k + 1) ? value : null));
  const marks = { x: trace.x, y, mode: "markers", marker: { ...trace.marker, color: trace.line.color } };
  return [
    { ...trace, mode: "lines" },
    { ...marks, hoverinfo: "skip", showlegend: false },
  ];
}

const evenly = (count, most) => range(count).filter((k) => k % Math.ceil(count / most) === 0);

// Figures fill a phone's width, so one that took a finger's drag would leave no place to scroll by.
const BY_TOUCH = matchMedia("(pointer: coarse)").matches;
const ZOOM_HINT = BY_TOUCH ? "" : "Drag to zoom, and double-click to zoom out.";
const NARROW = 480; // below this width, a legend takes several rows
const FIGURES = [];

class Figure {
  /**
   * `describe(width)` gives plotly's traces and layout, with any note and any hint for the screen.
   * It must use no WebGL trace, which would be a bitmap in the export.
   */
  constructor(parent, title, describe) {
    const save = element("button", { title: "Save this figure as SVG", onclick: () => this.save() }, "SVG");
    this.caption = element("figcaption", {}, element("h3", {}, title), save);
    this.plot = element("div", { className: "plot" });
    this.note = element("p", { className: "note" });
    Object.assign(this, { title, describe });
    parent.append(element("figure", {}, this.caption, this.plot, this.note));
    FIGURES.push(this);
  }

  addControl(control) {
    this.caption.lastChild.before(control);
  }

  draw() {
    // At a new width plotly would keep the legend's old place, so the plot starts afresh.
    const afresh = this.width !== this.plot.clientWidth;
    if (afresh) Plotly.purge(this.plot);
    this.width = this.plot.clientWidth;
    const { traces, layout, note = "", hint = "" } = this.describe(this.width);
    const style = {
      width: this.width,
      height: 320,
      margin: { l: 10, r: 12, t: 28, b: 10 },
      font: { family: "Helvetica, Arial, 'Liberation Sans', sans-serif", size: 12, color: INK },
      hovermode: "closest",
      hoverlabel: { bgcolor: "#fff", bordercolor: MUTED, font: { color: INK }, align: "left", namelength: -1 },
      uirevision: "kept", // a zoom outlasts the choice of another plan
      ...(BY_TOUCH && { dragmode: false }),
    };
    if (this.width < NARROW && traces.length > 2) layout.height = (layout.height ?? style.height) + 50;
    const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
    const config = { displayModeBar: false, showTips: false, typesetMath: false, doubleClick: "reset" };
    this.note.replaceChildren(note, " ", element("span", { className: "screen-only" }, hint));
    Plotly.react(this.plot, traces, { ...style, ...layout, legend: { ...legend, ...layout.legend } }, config);
    if (afresh) this.plot.on("plotly_click", ({ points }) => this.onClick?.(points[0]));
    return this;
  }

  async save() {
    const address = await Plotly.toImage(this.plot, { format: "svg", width: null, height: null });
    const svg = new Blob([decodeURIComponent(address.slice(address.indexOf(",") + 1))], { type: "image/svg+xml" });
    const stem = `${DATA.name.slice(0, 60)} ${this.title.slice(0, 60)}`
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu)
      .join("-");
    const link = element("a", { href: URL.createObjectURL(svg), download: `${stem}.svg` });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }
}

/** Small figures side by side: in twos where that leaves no gap. */
function tiles(id, titles, describe) {
  const parent = document.getElementById(id);
  parent?.classList.toggle("even", [1, 2, 4].includes(titles.length));
  if (parent) titles.forEach((title, k) => new Figure(parent, title, (width) => describe(k, width)).draw());
}

function emptyFigure(text) {
  const annotations = [{ text, showarrow: false, xref: "paper", yref: "paper", font: { color: MUTED } }];
  return { traces: [], layout: { height: 120, xaxis: { visible: false }, yaxis: { visible: false }, annotations } };
}

function refit(printing) {
  if (printing !== undefined) document.documentElement.classList.toggle("printing", printing);
  fitTables();
  for (const figure of FIGURES) if (figure.width !== figure.plot.clientWidth) figure.draw();
}

let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(() => refit(), 150);
});
addEventListener("load", () => refit()); // a scroll bar may have appeared since the first figure was drawn
addEventListener("beforeprint", () => refit(true));
addEventListener("afterprint", () => refit(false));

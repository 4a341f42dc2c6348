// The drawing of a feeder, on which a page puts its own colours.

const FEEDER = DATA.feeder;
const NODES = range(FEEDER.buses.length),
  LINES = range(FEEDER.near.length);
const BUS_NAMES = FEEDER.buses.map((label) => `bus ${plain(label)}`);
const [MAP_WIDTH, MAP_HEIGHT] = [FEEDER.x, FEEDER.y].map((values) => highest(values) - lowest(values));

/** In a one-line diagram, a link between distant buses bows, so that it does not run along a feeder. */
function linkPath(a, b) {
  const { x, y } = FEEDER,
    dx = x[b] - x[a],
    dy = y[b] - y[a];
  if (FEEDER.toScale)
    return [
      [x[a], y[a]],
      [x[b], y[b]],
    ];
  const bow = 0.45 / Math.hypot(dx, dy) || 0;
  return range(13).map((step) => {
    const t = step / 12,
      off = 4 * t * (1 - t) * bow;
    return [x[a] + t * dx - off * dy, y[a] + t * dy + off * dx];
  });
}

const LINE_PATHS = LINES.map((line) => {
  const { x, y } = FEEDER,
    a = FEEDER.near[line],
    b = FEEDER.far[line];
  const closesLoop = line >= NODES.length - FEEDER.sources;
  return FEEDER.toScale || closesLoop
    ? linkPath(a, b)
    : [
        [x[a], y[a]],
        [x[a], y[b]],
        [x[b], y[b]],
      ];
});

const LINE_MIDDLES = [0, 1].map((k) =>
  LINE_PATHS.map((path) => path.slice(Math.floor((path.length - 1) / 2))).map(([from, to]) => (from[k] + to[k]) / 2),
);

function pathTrace(paths, line, more = {}) {
  const points = paths.flatMap((path) => [...path, [null, null]]);
  const [x, y] = [0, 1].map((k) => points.map((point) => point[k]));
  return { x, y, mode: "lines", line: { simplify: false, ...line }, hoverinfo: "skip", showlegend: false, ...more };
}

function nodeTrace(nodes, more) {
  const [x, y] = [FEEDER.x, FEEDER.y].map((values) => nodes.map((node) => values[node]));
  return { x, y, mode: "markers", hoverinfo: "text", showlegend: false, ...more };
}

/** Unseen points halfway along the lines, to hover over. */
function lineHoverTrace(describe) {
  const [x, y] = LINE_MIDDLES;
  const name = (line) =>
    `${FEEDER.branches[line]} (${FEEDER.buses[FEEDER.near[line]]}–${FEEDER.buses[FEEDER.far[line]]})`;
  const hovertext = LINES.map((line) => `branch ${plain(name(line))}<br>${describe(line)}`);
  return { x, y, hovertext, mode: "none", hoverinfo: "text", showlegend: false };
}

/** How large the map and its marks are at a width, and whether there is room to name every bus. */
function mapScale(width) {
  const inner = width - 130;
  const wanted = FEEDER.toScale ? (inner * MAP_HEIGHT) / (MAP_WIDTH || 1) : 44 * MAP_HEIGHT;
  const height = Math.min(Math.max(wanted + 80, 320), NODES.length > 80 ? 760 : 460);
  const gap = FEEDER.toScale
    ? Math.sqrt((inner * height) / NODES.length) / 3
    : Math.min(inner / (MAP_WIDTH + 1), (height - 60) / (MAP_HEIGHT + 1));
  const longest = highest(FEEDER.buses.map((label) => label.length));
  return { height, size: Math.min(Math.max(0.9 * gap, 2.5), 10), named: NODES.length <= 150 && gap >= 5.5 * longest + 4 };
}

function tieTraces() {
  const paths = FEEDER.ties.map(([a, b]) => linkPath(a, b));
  const line = { color: "#b4bdc7", width: paths.length > 12 ? 0.6 : 1, dash: "3px,3px" };
  return paths.length ? [pathTrace(paths, line, { name: "open tie", showlegend: true })] : [];
}

/** The sources, and some buses coloured by `marker`. */
function busTraces(scale, nodes, marker, hovertext) {
  const sources = range(FEEDER.sources);
  const square = { name: "source", showlegend: true, marker: { symbol: "square", size: 12, color: INK } };
  const colorbar = { thickness: 10, len: 220, lenmode: "pixels", outlinewidth: 0, xpad: 4, ...marker.colorbar };
  return [
    nodeTrace(sources, { ...square, hovertext: sources.map((node) => `source, ${BUS_NAMES[node]}`) }),
    nodeTrace(nodes, {
      hovertext,
      marker: { size: scale.size, line: { color: "#4a5560", width: 0.5 }, ...marker, colorbar },
    }),
  ];
}

/** Buses' labels, clear of marks of this size. */
function nameTrace(nodes, size, textposition, textfont) {
  const text = nodes.map((node) => plain(clipped(FEEDER.buses[node], 24)));
  return nodeTrace(nodes, {
    mode: "markers+text",
    text,
    textposition,
    textfont,
    hoverinfo: "skip",
    marker: { size, opacity: 0 },
  });
}

/** Where there is room for them. */
function smallNameTrace(scale, nodes) {
  const size = nodes.map((node) => (node < FEEDER.sources ? 9 : 5));
  return nameTrace(scale.named ? nodes : [], size, "bottom right", { size: 9, color: "#5f6b78" });
}

function mapLayout(scale) {
  const padded = (values, span, share, least) => {
    const pad = FEEDER.toScale ? share * Math.max(MAP_WIDTH, MAP_HEIGHT) : Math.max(share * span, least);
    return { visible: false, range: [lowest(values) - pad, highest(values) + pad] };
  };
  return {
    height: scale.height,
    margin: { l: 0, r: 0, t: 28, b: 4 },
    xaxis: padded(FEEDER.x, MAP_WIDTH, 0.04, 0.8),
    yaxis: { ...padded(FEEDER.y, MAP_HEIGHT, 0.04, 0.8), ...(FEEDER.toScale && { scaleanchor: "x" }) },
  };
}

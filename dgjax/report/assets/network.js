// The network under one plan: its map and its voltage profile. A `period` of null means the extremes over all.

const [V_MIN, V_MAX] = DATA.limits;
const [BUS_V_MIN, BUS_V_MAX] = DATA.busLimits.map(unpack);
// A voltage is read at each bus of a balanced feeder, and at each customer's phase of a circuit.
const VOLTAGES = DATA.voltages;
const GAUGES_AT = NODES.map(() => []);
VOLTAGES.node.forEach((node, gauge) => GAUGES_AT[node].push(gauge));
const PHASES = [...new Set(VOLTAGES.phase)].filter(Boolean).sort();
const PHASE_COLORS = { 1: "#b3401e", 2: "#17497d", 3: "#2e7d4f" };
const SEVERAL_PERIODS = DATA.periods.labels.length > 1;
const LOADING_CLASSES = [
  { most: 50, color: "#9aa5b1", name: "loading to 50%" },
  { most: 80, color: "#4a5560", name: "loading 50–80%" },
  { most: 100.01, color: "#e69f00", name: "loading 80–100%" },
  { most: Infinity, color: RED, name: "loading over 100%" },
];
const UNRATED = { color: "#b7c7d9", name: "no rating" };
const STAGE_YEARS = [...new Set(DATA.periods.years)];
const UPGRADE_COLORS = ["#7fd1ae", "#c3b1ee", "#f4b6d2", "#9fd3ee"];
// The kinds of asset take these in their order.
const MARKS = [
  { symbol: "circle-open", color: GREEN },
  { symbol: "square-open", color: "#5b4b9e" },
  { symbol: "diamond-open", color: "#b5579b" },
  { symbol: "triangle-down-open", color: "#17717d" },
  { symbol: "triangle-up-open", color: "#7a5240" },
];
const ASSET_MARKS = Object.fromEntries(
  Object.entries(DATA.kinds).map(([kind, name], k) => [kind, { ...MARKS[k % MARKS.length], name }]),
);

function readState(state, period) {
  const reduced = (text, count, extreme) => {
    const values = unpack(text),
      frames = values.length / count;
    const own = (k) => values.slice(k * frames, (k + 1) * frames);
    return range(count).map((k) => (period === null ? extreme(own(k)) : own(k)[period]));
  };
  if (!state) return state;
  const [low, high] = [lowest, highest].map((extreme) => reduced(state.voltage, VOLTAGES.node.length, extreme));
  const ofBuses = (values, extreme) =>
    GAUGES_AT.map((gauges) => (gauges.length ? extreme(gauges.map((gauge) => values[gauge])) : null));
  return {
    gauges: { low, high },
    low: ofBuses(low, lowest),
    high: ofBuses(high, highest),
    flow: reduced(state.flow, LINES.length, highest),
    loading: state.loading ? reduced(state.loading, LINES.length, highest) : [],
  };
}

function voltageText(state, node) {
  const { low, high } = state.gauges;
  const text = (gauge) =>
    (PHASES.length ? `<br>phase ${VOLTAGES.phase[gauge]}: ` : "") +
    `${[...new Set([low[gauge].toFixed(4), high[gauge].toFixed(4)])].join(" to ")} pu`;
  return GAUGES_AT[node].map(text).join("") || "no customer's voltage";
}

/** Width shows the flow, and colour the loading. Lines that look alike share a trace, which keeps thousands quick. */
function lineTraces(state, scale, open) {
  const most = highest(state.flow) || 1,
    rated = state.loading.length > 0;
  const classOf = (line) =>
    LOADING_CLASSES.find((each) => Number.isFinite(state.loading[line]) && state.loading[line] <= each.most);
  const classes = LINES.map((line) => classOf(line) ?? UNRATED);
  const grades = state.flow.map((flow) => Math.round(7 * Math.sqrt(flow / most)));
  return [UNRATED, ...LOADING_CLASSES].flatMap((each) => {
    const lines = LINES.filter((line) => classes[line] === each && !open.has(line)),
      color = rated ? each.color : "#9aa5b1";
    return [...new Set(lines.map((line) => grades[line]))].sort().map((grade, k) => {
      const paths = lines.filter((line) => grades[line] === grade).map((line) => LINE_PATHS[line]);
      return pathTrace(
        paths,
        { color, width: 0.8 + 0.075 * scale.size * grade },
        { name: each.name, showlegend: rated && !k },
      );
    });
  });
}

/** A plan as it stands in one period, or else at the end. */
function standingIn(plan, period) {
  const stands = ({ year }) => period === null || year <= DATA.periods.years[period];
  return { ...plan, assets: plan.assets.filter(stands), upgrades: plan.upgrades.filter(stands) };
}

/** Drawn beneath the lines: a band along each that is upgraded, and a dashed line with a gap mark for each that is open. */
function changeTraces(plan, scale) {
  const paths = (lines) => lines.map((line) => LINE_PATHS[line]);
  const bands = [...new Set(plan.upgrades.map((each) => each.year))].sort((a, b) => a - b).map((year) => {
    const lines = plan.upgrades.filter((each) => each.year === year).map((each) => each.line);
    const color = UPGRADE_COLORS[STAGE_YEARS.indexOf(year) % UPGRADE_COLORS.length];
    const name = STAGE_YEARS.length > 1 ? `upgraded in year ${year}` : "upgraded";
    return pathTrace(paths(lines), { color, width: 5 + 1.1 * scale.size }, { name, showlegend: true });
  });
  if (!plan.open.length) return bands;
  const [x, y] = [0, 1].map((k) => plan.open.map((line) => LINE_MIDDLES[k][line]));
  const marker = { symbol: "square", size: 7, color: "#fff", line: { color: INK, width: 1.4 } };
  const gaps = { x, y, marker, mode: "markers", name: "open branch", showlegend: true, hoverinfo: "skip" };
  return [...bands, pathTrace(paths(plan.open), { color: "#8d98a4", width: 1, dash: "3px,3px" }), gaps];
}

/** Units of one kind on one bus add up, and share a ring. */
function installed(plan, kind) {
  const sizes = new Map();
  for (const { node, size } of plan.assets.filter((asset) => asset.kind === kind))
    sizes.set(node, size + (sizes.get(node) ?? 0));
  return sizes;
}

const LARGEST_SIZE = highest(
  DATA.plans.flatMap((plan) => Object.keys(ASSET_MARKS).flatMap((kind) => [...installed(plan, kind).values()])),
);
const ringSize = (size) => (size ? 13 + 13 * Math.sqrt(size / LARGEST_SIZE) : 22);

function assetTraces(plan, scale) {
  const widest = new Map();
  const rings = Object.entries(ASSET_MARKS).map(([kind, { name, ...mark }]) => {
    const sizes = installed(plan, kind);
    for (const [node, size] of sizes) widest.set(node, Math.max(ringSize(size), widest.get(node) ?? 0));
    const marker = { ...mark, size: [...sizes.values()].map(ringSize), opacity: 1, line: { width: 2 } };
    return nodeTrace([...sizes.keys()], { name, marker, showlegend: true, hoverinfo: "skip" });
  });
  return [
    ...rings,
    smallNameTrace(
      scale,
      NODES.filter((node) => !widest.has(node)),
    ),
    nameTrace(
      [...widest.keys()],
      [...widest.values()].map((size) => 0.8 * size),
      "top center",
      { size: 11, weight: 700, shadow: "auto" },
    ),
  ];
}

function mapFigure(plan, period, width) {
  const state = readState(plan.state, period),
    scale = mapScale(width),
    built = standingIn(plan, period),
    open = new Set(plan.open);
  if (!state) return emptyFigure("The power flow does not converge with this plan.");
  const nodes = NODES.slice(FEEDER.sources).filter((node) => GAUGES_AT[node].length),
    middle = (V_MIN + V_MAX) / 2;
  const nearestLimit = (node) => (middle - state.low[node] >= state.high[node] - middle ? state.low : state.high)[node];
  const marker = {
    color: nodes.map(nearestLimit),
    colorscale: [
      [0, "#b3401e"],
      [0.25, "#f0b27a"],
      [0.5, "#fbfbf7"],
      [0.75, "#8fbbe0"],
      [1, "#17497d"],
    ],
    cmin: V_MIN,
    cmax: V_MAX,
    colorbar: { title: { text: "voltage (pu)", side: "right" } },
  };
  const hover = NODES.map((node) => `${BUS_NAMES[node]}: ${voltageText(state, node)}`);
  plan.assets.forEach((asset, k) => (hover[asset.node] += `<br>${plain(`${plan.rows[k][0]} ${plan.rows[k][2]}`)}`));
  const loading = (line) =>
    Number.isFinite(state.loading[line]) ? `, ${state.loading[line].toFixed(1)}% of rating` : "";
  const upgrades = new Map(built.upgrades.map((each) => [each.line, `<br>${plain(each.name)}, year ${each.year}`]));
  const lineText = (line) => (open.has(line) ? "open" : `${fixed(state.flow[line], 1)} kVA${loading(line)}`);
  const beyond = nodes.filter(
    (node) => state.low[node] < BUS_V_MIN[node] - 1e-5 || state.high[node] > BUS_V_MAX[node] + 1e-5,
  );
  const cross = {
    name: "beyond a limit",
    showlegend: true,
    hoverinfo: "skip",
    marker: { symbol: "x-thin-open", color: INK, size: scale.size },
  };
  const extremes = SEVERAL_PERIODS && period === null;
  return {
    traces: [
      ...tieTraces(),
      ...changeTraces(built, scale),
      ...lineTraces(state, scale, open),
      lineHoverTrace((line) => lineText(line) + (upgrades.get(line) ?? "")),
      ...busTraces(scale, nodes, marker, nodes.map((node) => hover[node])),
      ...(beyond.length ? [nodeTrace(beyond, cross)] : []),
      ...assetTraces(built, scale),
    ],
    layout: mapLayout(scale),
    note:
      `Line width shows ${extremes ? "peak " : ""}flow, up to ${fixed(highest(state.flow), 0)} kVA.` +
      (extremes ? " Colour shows the voltage nearest a limit." : ""),
    hint: scale.named ? "" : ZOOM_HINT,
  };
}

// Each source, followed by its buses depth first. null breaks the curve where a lateral begins.
const PROFILE_ORDER = (() => {
  const source = [...NODES];
  for (const node of NODES.slice(FEEDER.sources)) source[node] = source[FEEDER.near[node - FEEDER.sources]];
  return [...NODES].sort((a, b) => source[a] - source[b] || a - b);
})();
const PROFILE_STOPS = PROFILE_ORDER.flatMap((node, k) =>
  FEEDER.near[node - FEEDER.sources] === PROFILE_ORDER[k - 1] ? [k] : [null, k],
);

function profileTraces(state, name, line, extremes) {
  const along = (read) => PROFILE_STOPS.map((k) => (k === null ? null : read(PROFILE_ORDER[k])));
  const hovertext = along((node) => `${BUS_NAMES[node]}, ${name}: ${voltageText(state, node)}`);
  const curves = (phase) => {
    const gaugeAt = (node) => GAUGES_AT[node].find((gauge) => VOLTAGES.phase[gauge] === phase);
    // The base case keeps one colour and one entry in the legend, so that the plan's phases stand out.
    const inColor = phase && name !== "before";
    const curve = (values, suffix, dash) => ({
      x: PROFILE_STOPS,
      y: along((node) => values[gaugeAt(node)] ?? null),
      name: name + (inColor ? `, phase ${phase}` : "") + (phase ? "" : suffix),
      showlegend: !phase || (!dash && (inColor || phase === PHASES[0])),
      hovertext,
      hoverinfo: "text",
      mode: "lines+markers",
      line: { ...line, dash, ...(inColor && { color: PHASE_COLORS[phase[0]] ?? INK }) },
      marker: { size: line.width + (NODES.length > 80 ? 1 : 2.5) },
    });
    const { low, high } = state.gauges;
    return extremes ? [curve(low, ", lowest"), curve(high, ", highest", "2px,2px")] : [curve(low, "")];
  };
  return (PHASES.length ? PHASES : [""]).flatMap(curves);
}

function profileFigure(plan, period, width) {
  const extremes = SEVERAL_PERIODS && period === null;
  // The base case is the wider line, so that it still shows where the plan changes nothing.
  const curves = [
    [DATA.base, "before", { color: "#aab4bf", width: 2.6 }],
    [plan.state, "after", { color: BLUE, width: 1.4 }],
  ];
  const traces = curves.flatMap(([state, ...style]) =>
    state ? profileTraces(readState(state, period), ...style, extremes) : [],
  );
  if (!traces.length) return emptyFigure("The power flow does not converge.");
  const voltages = traces.flatMap((trace) => trace.y).filter((value) => value !== null);
  const [low, high] = [lowest(voltages), highest(voltages)],
    band = V_MAX - V_MIN;
  // Limits far from a nearly flat profile would press it into a line.
  const limits = high - low < band / 20 && Math.min(low - V_MIN, V_MAX - high) > band / 10 ? [] : DATA.limits;
  const bottom = Math.min(low, ...limits),
    top = Math.max(high, ...limits),
    pad = 0.06 * (top - bottom) || 0.001;
  const labels = PROFILE_ORDER.map((node) => FEEDER.buses[node]);
  const named = { text: "limit", showarrow: false, xref: "paper", x: 1, yshift: 8, font: { size: 10, color: RED } };
  const dashed = { type: "line", xref: "paper", x0: 0, x1: 1, line: { color: RED, width: 1, dash: "5px,3px" } };
  return {
    traces: traces.flatMap(withFewMarks),
    layout: {
      xaxis: labelledAxis("bus, lateral by lateral", labels, evenly(labels.length, width / 28), {
        tickfont: { size: 10 },
      }),
      yaxis: axis("voltage (pu)", { range: [bottom - pad, top + pad] }),
      shapes: limits.map((y) => ({ ...dashed, y0: y, y1: y })),
      annotations: limits.map((y) => ({ ...named, y })),
      showlegend: true,
    },
    note:
      (extremes && PHASES.length ? "Solid lines are the lowest over the periods, and dotted the highest. " : "") +
      (limits.length ? "" : `The limits, ${V_MIN} and ${V_MAX} pu, lie far outside this scale.`),
  };
}

// Figures over the periods: how a plan runs, and the rates derived from it.

const PERIODS = range(DATA.periods.labels.length);
const DAY_STARTS = DATA.periods.steps > 1 ? PERIODS.filter((t) => t % DATA.periods.steps === 0) : [0];
const MOST_PERIODS_AS_BARS = 100;

/** Those that would have one name are numbered. */
function assetNames(plan) {
  const names = plan.assets.map(({ name, node, phases }) => {
    const point = [clipped(FEEDER.buses[node], 16), ...(phases.length < 3 ? phases : [])].join(".");
    return `${clipped(name, 24)} at ${point}`;
  });
  const count = (name, among) => among.filter((other) => other === name).length;
  return names.map((name, k) => (count(name, names) > 1 ? `${name} (${count(name, names.slice(0, k + 1))})` : name));
}

/** Several days are named by their first periods; a single day by its own. */
function periodAxis(width, more = {}) {
  const { labels } = DATA.periods,
    most = Math.max(2, width / 70);
  if (DAY_STARTS.length === 1) {
    const numbered = labels.every((label, t) => label === `period ${t + 1}`);
    const short = numbered ? PERIODS.map((t) => String(t + 1)) : labels;
    return labelledAxis(numbered ? "period" : "", short, evenly(labels.length, numbered ? 2 * most : most), more);
  }
  const days = labels.map((label) => label.replace(/, [^,]*$/, ""));
  const starts = evenly(DAY_STARTS.length, most).map((day) => DAY_STARTS[day]);
  return labelledAxis("", days, starts, { showgrid: true, gridcolor: "#c3cbd4", ticks: "outside", ...more });
}

function periodTrace(name, values, unit, color, asBars) {
  const hovertext = values.map((value, t) => plain(`${name}, ${DATA.periods.labels[t]}: ${value.toFixed(1)} ${unit}`));
  const shape = asBars ? { type: "bar" } : { mode: "lines", line: { color, width: 1.5, shape: "hvh" } };
  return { x: PERIODS, y: values, name: plain(name), hovertext, hoverinfo: "text", marker: { color }, ...shape };
}

const PANELS = [
  { key: "p", title: "output (kW)", unit: "kW", share: 1.5 },
  { key: "q", title: "Q (kvar)", unit: "kvar", share: 1 },
  { key: "stored", title: "stored (kWh)", unit: "kWh", share: 1 },
  { key: "added", title: "load added (kW)", unit: "kW", share: 1 },
];

function scheduleFigure(plan, width) {
  const panels = PANELS.filter(({ key }) => plan.assets.some((asset) => asset[key]));
  if (!panels.length) return emptyFigure("Nothing runs in this plan.");
  if (PERIODS.length === 1) return outputFigure(plan);
  const total = panels.reduce((sum, panel) => sum + panel.share, 0),
    names = assetNames(plan),
    named = new Set();
  const layout = {
    height: 110 + 115 * total,
    barmode: "relative",
    bargap: PERIODS.length > 30 ? 0 : 0.15,
    showlegend: true,
  };
  let top = 1;
  const traces = panels.flatMap(({ key, title, unit, share }, row) => {
    const id = row ? row + 1 : "",
      bottom = Math.max(top - share / total, 0),
      isLast = row === panels.length - 1;
    layout[`yaxis${id}`] = axis(title, {
      domain: [bottom + (isLast ? 0 : 0.05), top],
      zeroline: true,
      zerolinecolor: MUTED,
      rangemode: "tozero",
    });
    layout.xaxis = periodAxis(width, { anchor: `y${id}` });
    top = bottom;
    return plan.assets.flatMap((asset, k) => {
      if (!asset[key]) return [];
      const trace = periodTrace(
        names[k],
        unpack(asset[key]),
        unit,
        colour(k),
        PERIODS.length <= MOST_PERIODS_AS_BARS,
      );
      return [{ ...trace, yaxis: `y${id}`, showlegend: !named.has(k) && Boolean(named.add(k)) }];
    });
  });
  const stores = plan.assets.some((asset) => asset.stored);
  return {
    traces,
    layout,
    note: stores ? "Output below zero is charging. Stored energy is at each period's end." : "",
  };
}

/** One period has no schedule to plot, so each unit gets a bar. */
function outputFigure(plan) {
  const rows = range(plan.assets.length);
  const bars = (key, name, color) => {
    const x = plan.assets.map((asset) => (asset[key] ? unpack(asset[key])[0] : 0));
    const trace = { type: "bar", orientation: "h", x, y: rows, name, marker: { color }, hovertemplate: "%{x:,.1f}" };
    return x.some(Boolean) ? [trace] : [];
  };
  const traces = [...bars("p", "P (kW)", BLUE), ...bars("q", "Q (kvar)", "#8fbbe0")];
  const yaxis = labelledAxis("", assetNames(plan), rows, {
    range: [rows.length - 0.4, -0.6],
    ticklabelstandoff: 6,
  });
  const xaxis = axis(traces.length > 1 ? "output (kW or kvar)" : traces[0].name);
  return { traces, layout: { height: 110 + 30 * rows.length, xaxis, yaxis, bargap: 0.3, uirevision: plan.title } };
}

function rateFigure(rate, width) {
  const curves = [
    ["before", MUTED],
    ["after", BLUE],
  ].filter(([key]) => rate[key]);
  const traces = curves.map(([key, color]) => periodTrace(key, unpack(rate[key]), rate.unit, color, false));
  for (const trace of traces) trace.mode = PERIODS.length <= 12 ? "lines+markers" : "lines";
  return {
    traces,
    layout: {
      height: 230,
      showlegend: true,
      xaxis: periodAxis(width),
      yaxis: axis(rate.unit, { rangemode: "tozero" }),
    },
  };
}

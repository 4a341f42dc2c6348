// The front, as a pair of objectives and as parallel coordinates. A point's `customdata` is its plan's position.

const withRole = (...roles) => range(DATA.plans.length).filter((k) => roles.includes(DATA.plans[k].role));

const PLAN_HOVERS = DATA.plans.map((plan) => {
  const values = DATA.objectives.map((objective, k) => plain(`${objective.heading}: ${plan.texts[k]}`));
  return [`<b>${plain(plan.title)}</b>`, ...values].join("<br>");
});

function pairTraces(a, b, selected) {
  const points = (name, plans, marker, more = {}) => {
    const [x, y] = [a, b].map((objective) => plans.map((k) => DATA.plans[k].values[objective]));
    const hover = { hovertext: plans.map((k) => PLAN_HOVERS[k]), hoverinfo: "text", customdata: plans };
    return { name, x, y, marker, mode: "markers", showlegend: true, ...hover, ...more };
  };
  const star = { symbol: "star", size: 15, color: ORANGE, line: { color: "#fff", width: 1 } };
  const ring = { symbol: "circle-open", size: 21, color: INK, line: { width: 1.5 } };
  return [
    points("front", withRole("front"), { size: 7, color: BLUE, opacity: 0.6 }),
    points("anchor", withRole("anchor"), ANCHOR_MARKER),
    points("recommended", withRole("recommended"), star),
    points("selected", [selected], ring, { hoverinfo: "skip" }),
  ];
}

/** Drawn with lines, since plotly's own parallel coordinates are a bitmap. Every axis has its best value on top. */
function parallelFigure(selected) {
  const axes = range(DATA.objectives.length),
    all = range(DATA.plans.length);
  const ends = DATA.objectives.map(({ maximise }, k) => {
    const sorted = [...DATA.plans].sort((p, q) => (maximise ? -1 : 1) * (p.values[k] - q.values[k]));
    return [sorted[0], sorted.at(-1)];
  });
  const level = (plan, k) => {
    const [best, worst] = ends[k].map((end) => end.values[k]);
    return best === worst ? 0.5 : (DATA.plans[plan].values[k] - worst) / (best - worst);
  };
  // Points between the axes let a line be clicked along its length.
  const places = range(4 * axes.length - 3).map((step) => step / 4);
  const between = (plan, x) => level(plan, Math.floor(x)) * (1 - (x % 1)) + level(plan, Math.ceil(x)) * (x % 1);
  const lines = (name, plans, line) => ({
    x: plans.flatMap(() => [...places, null]),
    y: plans.flatMap((plan) => [...places.map((x) => between(plan, x)), null]),
    customdata: plans.flatMap((plan) => [...places, null].map(() => plan)),
    hovertext: plans.flatMap((plan) => [...places, null].map(() => PLAN_HOVERS[plan])),
    name,
    line,
    mode: "lines",
    hoverinfo: "text",
  });
  const faint = Math.min(0.6, Math.max(0.18, 25 / all.length));
  const label = (k, end) => ({
    x: k,
    y: 1 - end,
    yshift: end ? -11 : 11,
    text: ends[k][end].texts[k],
    showarrow: false,
  });
  const ticktext = DATA.objectives.map(({ heading }) => plain(clipped(heading, 48)).replace(" (", "<br>("));
  return {
    traces: [
      lines("front", withRole("front"), { color: `rgba(31, 99, 168, ${faint})`, width: 1 }),
      lines("anchor", withRole("anchor"), { color: GREEN, width: 1.5, dash: "5px,3px" }),
      lines("selected", [selected], { color: INK, width: 3 }),
      lines("recommended", withRole("recommended"), { color: ORANGE, width: 3 }),
    ],
    layout: {
      xaxis: axis("", {
        tickvals: axes,
        ticktext,
        range: [-0.25, axes.length - 0.75],
        showgrid: false,
        showline: false,
        fixedrange: true,
      }),
      yaxis: { visible: false, range: [-0.1, 1.12], fixedrange: true },
      shapes: axes.map((k) => ({ type: "line", x0: k, x1: k, y0: 0, y1: 1, line: { color: MUTED, width: 1 } })),
      annotations: axes.flatMap((k) => [label(k, 0), label(k, 1)]),
    },
    note: "Each line is a plan. The best value of every objective is at the top.",
  };
}

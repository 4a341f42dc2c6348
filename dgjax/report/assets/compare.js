// A comparison of solvers: their indicators over the seeds, their fronts and their convergence.

const MEASURES = ["Hypervolume", "IGD+"];
const SYMBOLS = ["circle", "square", "triangle-up", "x", "triangle-down"];

function measureFigure(measure) {
  const traces = DATA.solvers.map(({ name, measures }, k) => ({
    type: "box",
    orientation: "h",
    y0: k,
    x: measures[measure],
    name: plain(name),
    hoveron: "points",
    hoverinfo: "x+name",
    boxpoints: "all",
    pointpos: 0,
    jitter: 0,
    marker: { color: colour(k), size: 4 },
    line: { width: 1.2 },
  }));
  const names = DATA.solvers.map((solver) => solver.name);
  const yaxis = labelledAxis("", names, range(names.length), { range: [names.length - 0.4, -0.6] });
  const xaxis = axis(`${MEASURES[measure]} (${measure ? "smaller" : "larger"} is better)`);
  return { traces, layout: { height: 110 + 28 * names.length, showlegend: false, xaxis, yaxis } };
}

function frontTraces(a, b) {
  const fronts = DATA.solvers.map(({ name, front }, k) => ({
    name: plain(name),
    x: front[a],
    y: front[b],
    mode: "markers",
    marker: { color: colour(k), symbol: SYMBOLS[k % SYMBOLS.length], size: 6, opacity: 0.7 },
  }));
  const [x, y] = [a, b].map((k) => DATA.anchors.map((values) => values[k]));
  return [...fronts, { name: "anchor", x, y, mode: "markers", marker: ANCHOR_MARKER }];
}

tiles(
  "measures",
  MEASURES.map((name) => `${name} of every run`),
  measureFigure,
);
if (document.getElementById("pairs")) {
  const legend = { itemclick: "toggle", itemdoubleclick: "toggleothers" };
  const note = DATA.solvers.some((solver) => solver.thinned)
    ? "Large fronts are thinned evenly; fronts.csv has every plan."
    : "";
  const hint = "Click a name to hide that solver, or double-click it to see it alone.";
  const more = { layout: { height: 460, showlegend: true, legend }, note, hint };
  pairFigure(document.getElementById("pairs"), "Fronts", frontTraces, more).draw();
}
tiles(
  "convergence",
  DATA.objectives.map((objective) => `Convergence of ${objective.name}`),
  (k) => {
    const curves = DATA.solvers.map(({ name, evaluations, history }, s) => ({
      name,
      evaluations,
      values: history[k],
      color: colour(s),
    }));
    return convergenceFigure(DATA.objectives[k], curves, 280 + 6 * curves.length);
  },
);

// Figures over the whole profile: energy by month, duration curves, and how close each limit comes.

const YEAR = DATA.year;
const ENERGY_COLOURS = { imported: BLUE, generated: "#e69f00", exported: GREEN, lost: RED, curtailed: "#5b4b9e" };

function monthFigure(width) {
  const months = range(YEAR.months.length);
  const traces = Object.entries(YEAR.energy).map(([name, y]) => ({
    type: "bar",
    x: months,
    y,
    name,
    marker: { color: ENERGY_COLOURS[name] },
    hovertext: y.map((value, k) => plain(`${YEAR.months[k]}, ${name}: ${fixed(value, 1)} ${YEAR.unit}`)),
    hoverinfo: "text",
  }));
  const labels = YEAR.months.map((month) => (months.length <= 13 ? month.replace(/ \d{4}$/, "") : month));
  const xaxis = labelledAxis("", labels, evenly(months.length, width / (8 * labels[0].length + 14)));
  return { traces, layout: { height: 370, showlegend: true, xaxis, yaxis: axis(YEAR.unit), bargap: 0.25 } };
}

/** `curves` has values "before" and "after", of which the first may be missing. */
function beforeAndAfter(curves, x, more = {}) {
  const trace = (name, color) => ({ x, y: curves[name], name, mode: "lines", line: { color, width: 1.5 }, ...more });
  return [...(curves.before ? [trace("before", MUTED)] : []), trace("after", BLUE)];
}

function durationFigure(curve) {
  const x = curve.after.map((_, k) => (YEAR.hours * k) / (curve.after.length - 1));
  const traces = beforeAndAfter(curve, x, { hovertemplate: "%{y:,.5~g} or more for %{x:,.0f} hours" });
  const xaxis = axis("hours at or above");
  return { traces, layout: { height: 240, showlegend: true, xaxis, yaxis: axis(curve.name) } };
}

function limitFigure(limit, curves, x, xaxis, more = []) {
  const line = { color: RED, width: 1.2, dash: "5px,3px" };
  const bound = { x: [x[0], x.at(-1)], y: [limit.bound, limit.bound], name: "limit", mode: "lines", line };
  const traces = [...beforeAndAfter(curves, x), ...more, bound];
  return { traces, layout: { height: 240, showlegend: true, xaxis, yaxis: axis(limit.unit) } };
}

function byDayFigure(limit) {
  const x = YEAR.dates ?? limit.byDay.after.map((_, day) => day + 1);
  const searched = {
    x: YEAR.representative.map((day) => x[day - 1]),
    y: YEAR.representative.map((day) => limit.byDay.after[day - 1]),
    name: "representative day",
    mode: "markers",
    marker: { color: ORANGE, size: 6 },
  };
  return { ...limitFigure(limit, limit.byDay, x, axis(YEAR.dates ? "" : "day"), [searched]), note: limit.note };
}

function byStepFigure(limit) {
  const order = range(YEAR.hourOfStep.length).sort((a, b) => YEAR.hourOfStep[a] - YEAR.hourOfStep[b]);
  const sorted = (values) => values && order.map((k) => values[k]);
  const curves = { before: sorted(limit.byStep.before), after: sorted(limit.byStep.after) };
  return limitFigure(limit, curves, sorted(YEAR.hourOfStep), axis("hour of the day", { dtick: 3 }));
}

if (YEAR) {
  new Figure(byId("months"), "Energy by month", monthFigure).draw();
  tiles(
    "durations",
    YEAR.durations.map((curve) => `Duration curve of the ${curve.name.replace(/ \(.*/, "")}`),
    (k) => durationFigure(YEAR.durations[k]),
  );
  for (const limit of YEAR.closest) {
    const row = element("div", { className: "columns" });
    byId("closest").append(row);
    const title = capitalised(limit.title),
      figures = [new Figure(row, `${title}: each day's closest`, () => byDayFigure(limit))];
    if (YEAR.hourOfStep.length > 1) figures.push(new Figure(row, `${title}: by time of day`, () => byStepFigure(limit)));
    for (const figure of figures) figure.draw();
  }
}

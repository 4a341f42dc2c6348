// How an objective's best value improved during a search.

/** Each curve has a name, a colour, evaluations and values; a value is null until a plan is feasible. */
function convergenceFigure(objective, curves, height) {
  const traces = curves.map(({ name, color, evaluations, values }) => ({
    name: plain(name),
    x: evaluations,
    y: values,
    hovertemplate: "%{y:,.6~g} after %{x:,} evaluations",
    mode: values.filter((value) => value !== null).length > 1 ? "lines" : "markers",
    line: { color, width: 1.8, shape: "hv" },
  }));
  if (objective.anchor !== null) {
    const x = [0, highest(curves.flatMap((curve) => curve.evaluations))],
      y = [objective.anchor, objective.anchor];
    traces.push({
      x,
      y,
      name: "anchor",
      mode: "lines",
      line: { color: GREEN, width: 1.2, dash: "5px,3px" },
      hoverinfo: "y",
    });
  }
  const xaxis = axis("evaluations", { rangemode: "tozero", minexponent: 3 });
  return { traces, layout: { height, showlegend: true, xaxis, yaxis: axis(objective.heading) } };
}

// Where the feeder's controls stand in each period, under the recommended plan.

function controlFigure(control, width) {
  const traces = control.series.map(([name, values], k) =>
    periodTrace(clipped(name, 24), unpack(values), "", colour(k), false),
  );
  const yaxis = axis(control.title, control.inSteps ? { tickformat: ",d" } : {});
  const note = control.more ? `${control.more} more are in result.json.` : "";
  return { traces, layout: { height: 260, showlegend: true, xaxis: periodAxis(width), yaxis }, note };
}

tiles(
  "controls",
  DATA.controls.map((control) => `${capitalised(control.title.replace(/ \(.*/, ""))}, by period`),
  (k, width) => controlFigure(DATA.controls[k], width),
);

// A hosting study: capacity on the map, and bus by bus with the limit that binds.

const CAPACITIES = DATA.buses.map((bus) => bus.kw);
const CAPACITY_HOVERS = DATA.buses.map(({ node, kw, limit, where }) => {
  return `${BUS_NAMES[node]}: ${fixed(kw, 1)} kW<br>${plain(where ? `${limit} at ${where}` : limit)}`;
});
// Buses beside a source take orders of magnitude more than the rest, which would flatten a linear scale.
const LEAST_KW = lowest(CAPACITIES.filter((kw) => kw >= 1)),
  MOST_KW = highest(CAPACITIES);
const LOGARITHMIC = MOST_KW > 20 * LEAST_KW;

function logarithmicTicks() {
  const steps = MOST_KW > 1000 * LEAST_KW ? [1] : [1, 2, 5];
  const values = range(12).flatMap((power) => steps.map((step) => step * 10 ** power));
  return { values, ticktext: values.map((value) => fixed(value, 0)) };
}

function capacityMap(width) {
  const scale = mapScale(width),
    { values, ticktext } = logarithmicTicks();
  const marker = {
    size: scale.size + 2,
    color: LOGARITHMIC ? CAPACITIES.map((kw) => Math.log10(Math.max(kw, LEAST_KW))) : CAPACITIES,
    colorscale: "Viridis",
    colorbar: {
      title: { text: "capacity (kW)", side: "right" },
      ...(LOGARITHMIC && { tickvals: values.map(Math.log10), ticktext }),
    },
  };
  const buses = busTraces(
    scale,
    DATA.buses.map((bus) => bus.node),
    marker,
    CAPACITY_HOVERS,
  );
  const lines = [...tieTraces(), pathTrace(LINE_PATHS, { color: "#9aa5b1", width: 1.5 })];
  return { traces: [...lines, ...buses, smallNameTrace(scale, NODES)], layout: mapLayout(scale), hint: ZOOM_HINT };
}

function capacityBars(width) {
  const labels = DATA.buses.map((bus) => plain(bus.label)),
    { values, ticktext } = logarithmicTicks();
  const traces = [...new Set(DATA.buses.map((bus) => bus.limit))].map((limit, k) => {
    const x = range(labels.length).filter((row) => DATA.buses[row].limit === limit);
    const [y, hovertext] = [CAPACITIES, CAPACITY_HOVERS].map((column) => x.map((row) => column[row]));
    return { type: "bar", name: plain(limit), x, y, hovertext, hoverinfo: "text", marker: { color: colour(k) } };
  });
  const xaxis = labelledAxis("bus", labels, evenly(labels.length, width / 28));
  const yaxis = axis("capacity (kW)", LOGARITHMIC ? { type: "log", tickvals: values, ticktext } : {});
  const layout = { xaxis, yaxis, barmode: "overlay", bargap: labels.length > 150 ? 0 : 0.2, showlegend: true };
  return { traces, layout, note: LOGARITHMIC ? "The scale is logarithmic, here and on the map." : "" };
}

new Figure(document.getElementById("map"), "Capacity on the feeder", capacityMap).draw();
new Figure(document.getElementById("bars"), "Capacity and the limit that binds", capacityBars).draw();

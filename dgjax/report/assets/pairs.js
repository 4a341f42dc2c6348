// A figure of two objectives against each other, with a choice of the pair where there are more.

/** `describe(a, b)` gives the traces for the objectives at those positions. */
function pairFigure(parent, title, describe, more = {}) {
  const count = DATA.objectives.length;
  const pairs = range(count).flatMap((a) =>
    range(count)
      .slice(a + 1)
      .map((b) => [a, b]),
  );
  let chosen = 0;
  const figure = new Figure(parent, title, () => {
    const [xaxis, yaxis] = pairs[chosen].map((k) => axis(DATA.objectives[k].heading));
    const layout = { xaxis, yaxis, uirevision: `pair ${chosen}`, ...more.layout };
    return { ...more, traces: describe(...pairs[chosen]), layout };
  });
  const names = pairs.map(([a, b]) => `${DATA.objectives[b].name} against ${DATA.objectives[a].name}`);
  const choose = (k) => {
    chosen = k;
    figure.draw();
  };
  if (pairs.length > 1) figure.addControl(dropdown("Pair of objectives", names, choose));
  return figure;
}

const ANCHOR_MARKER = { symbol: "diamond-open", size: 12, color: GREEN, line: { width: 2 } };

// A table that is too wide for its place becomes a block for each row, with each value beside its heading.

const LEAST_COLUMNS_STACKED = 4,
  MOST_SQUEEZE = 1.2; // of its width on one line, over the room that it has

function fitTables(parent = document) {
  const boxes = [...parent.querySelectorAll(".table")].filter(
    (box) => box.querySelectorAll("th").length >= LEAST_COLUMNS_STACKED,
  );
  const widths = (className) => {
    for (const box of boxes) box.className = className;
    return boxes.map((box) => box.scrollWidth / box.clientWidth);
  };
  const [unwrapped, wrapped] = [widths("table unwrapped"), widths("table")];
  boxes.forEach((box, k) => {
    if (wrapped[k] <= 1 && unwrapped[k] <= MOST_SQUEEZE) return;
    const headings = [...box.querySelectorAll("th")].map((cell) => cell.textContent);
    for (const cell of box.querySelectorAll("td")) cell.dataset.heading = headings[cell.cellIndex];
    box.classList.add("stacked");
  });
}

fitTables();

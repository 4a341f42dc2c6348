// A run's report: which plan and period are selected, and the views that follow them.

const byId = (id) => document.getElementById(id);
const HOME = DATA.plans.findIndex((plan) => ["recommended", "infeasible"].includes(plan.role));
const TITLES = DATA.plans.map((plan) => plan.title);
const selection = { plan: Math.max(HOME, 0), period: null };
const selectedPlan = () => DATA.plans[selection.plan];
const selectedPeriod = () => (selectedPlan().byPeriod ? selection.period : null);

function select(change) {
  Object.assign(selection, change);
  showChooser();
  showPlanTables();
  fitTables(byId("plan"));
  for (const figure of VIEWS) figure.draw();
}

const chooser = {
  previous: element("button", { ariaLabel: "Previous plan", onclick: () => select({ plan: selection.plan - 1 }) }, "‹"),
  plans: dropdown("Plan", TITLES, (plan) => select({ plan })),
  next: element("button", { ariaLabel: "Next plan", onclick: () => select({ plan: selection.plan + 1 }) }, "›"),
  home: element("button", { onclick: () => select({ plan: HOME }) }, "Back to the recommended"),
  summary: element("output"),
  periods: dropdown("Period", ["All periods", ...DATA.periods.labels], (k) => select({ period: k ? k - 1 : null })),
};

function showChooser() {
  const plan = selectedPlan(),
    period = selectedPeriod();
  chooser.plans.selectedIndex = selection.plan;
  chooser.previous.disabled = selection.plan === 0;
  chooser.next.disabled = selection.plan === DATA.plans.length - 1;
  chooser.home.hidden = selection.plan === HOME || DATA.plans[HOME]?.role !== "recommended";
  chooser.periods.hidden = !SEVERAL_PERIODS;
  chooser.periods.disabled = !plan.byPeriod;
  chooser.periods.selectedIndex = period === null ? 0 : period + 1;
  chooser.periods.title = plan.byPeriod ? "" : "To keep the page small, it holds only this plan's extremes.";
  const title = period === null ? plan.title : `${plan.title}, ${DATA.periods.labels[period]}`;
  const values = DATA.objectives.map((objective, k) => `${objective.name} ${plan.texts[k]}`);
  chooser.summary.replaceChildren(element("strong", {}, title), values.join(" · "));
}

function showPlanTables() {
  const plan = selectedPlan(),
    states = [DATA.base, plan.state].map((state) => readState(state, null));
  const extreme = (title, key, pick, digits) => {
    const values = states.map((state) => (state ? pick(state[key].filter((value) => value !== null)) : NaN));
    const cells = values.map((value) => (Number.isFinite(value) ? fixed(value, digits) : "–"));
    return values.some(Number.isFinite) ? [[title, ...cells, ""]] : [];
  };
  const rows = [
    ...DATA.objectives.map((objective, k) => [objective.heading, objective.before, plan.texts[k], plan.changes[k]]),
    ...extreme("lowest voltage (pu)", "low", lowest, 4),
    ...extreme("highest voltage (pu)", "high", highest, 4),
    ...extreme("highest loading (%)", "loading", highest, 1),
    ...extreme("largest flow (kVA)", "flow", highest, 0),
  ];
  const units = plan.rows.length ? [table("Its units", DATA.planHeader, plan.rows, 2)] : [];
  const schedule = plan.schedule.length ? [table("Its schedule", DATA.scheduleHeader, plan.schedule, 3)] : [];
  const switching = plan.switching.map((line) => element("p", {}, line));
  const figures = table(plan.title, ["", "Before", "After", "Change"], rows, 1);
  byId("plan").replaceChildren(figures, ...units, ...schedule, ...switching);
}

function frontFigures() {
  if (!byId("pairs")) return [];
  const hint = `Click a plan to see it below. ${ZOOM_HINT}`;
  return [
    pairFigure(byId("pairs"), "Front", (a, b) => pairTraces(a, b, selection.plan), { hint }),
    new Figure(byId("parallel"), "Parallel coordinates", () => parallelFigure(selection.plan)),
  ];
}

const FRONTS = frontFigures();
const VIEWS = [
  ...FRONTS,
  new Figure(byId("map"), "Feeder map", (width) => mapFigure(selectedPlan(), selectedPeriod(), width)),
  new Figure(byId("profile"), "Voltage profile", (width) => profileFigure(selectedPlan(), selectedPeriod(), width)),
  new Figure(byId("schedule"), SEVERAL_PERIODS ? "Schedule" : "Output", (width) =>
    scheduleFigure(selectedPlan(), width),
  ),
];
for (const control of [chooser.previous, chooser.next]) control.hidden = DATA.plans.length === 1;
byId("chooser").append(...Object.values(chooser));
select({});
for (const figure of FRONTS) figure.onClick = (point) => select({ plan: point.customdata });

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
tiles(
  "rates",
  DATA.rates.map((rate) => `${capitalised(rate.name)}, by period`),
  (k, width) => rateFigure(DATA.rates[k], width),
);
tiles(
  "convergence",
  DATA.objectives.map((objective) => `Convergence of ${objective.name}`),
  (k) => {
    const curve = {
      name: "best feasible plan",
      color: BLUE,
      evaluations: DATA.evaluations,
      values: DATA.objectives[k].history,
    };
    return convergenceFigure(DATA.objectives[k], [curve], 240);
  },
);

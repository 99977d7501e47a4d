// @ts-check
// The settings: what is allowed, the presets, and their forms as a link and as Python.
"use strict";

/** @typedef {Model & {iterations: number, seed: number}} Settings */

/** The sliders' stops. A link may also give values between them. */
const STOPS = {
  epsilon: Array.from({ length: 56 }, (_, k) => (k + 5) / 100),
  inflow: [0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50],
  n0: [2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000],
  iterations: [20, 50, 100, 200, 400, 600, 800, 1000],
};
const LAST_SEED = 2 ** 31 - 1;

/** @type {Settings} */
const DEFAULTS = { epsilon: 0.2, inflow: 10, n0: 1000, influence: "standard", iterations: 200, seed: 1 };

/** @type {{name: string, changes: Partial<Settings>, note: string}[]} */
const PRESETS = [
  {
    name: "Growth fills the gaps",
    changes: {},
    note: "Two large clusters leave the middle and both ends out of reach. The values are those of the paper's Figure 2.",
  },
  {
    name: "One cluster, two fringes",
    changes: { epsilon: 0.3 },
    note: "A wider bound gives one central cluster, which cannot reach the extremes. The values are those of Figure 1.",
  },
  {
    name: "No gap, no fringe",
    changes: { epsilon: 0.55 },
    note: "The control: when one cluster reaches every opinion, growth leaves nobody outside it for long.",
  },
  {
    name: "Many clusters, many gaps",
    changes: { epsilon: 0.11 },
    note: "A narrow bound makes more large clusters. Look for small ones wherever their reaches fail to meet.",
  },
  {
    name: "Five founders, left to chance",
    changes: { n0: 5, inflow: 5 },
    note: "The first few people decide where the clusters stand, as in Figure 3. Press New founders several times.",
  },
  {
    name: "Gaps fill without a cliff",
    changes: { epsilon: 0.35, influence: "smooth_scaled" },
    note: "Influence fades away instead of stopping at a cliff, so hardly a founder is left behind. Newcomers still fill the gaps.",
  },
];

/**
 * The same settings with at most one newcomer to an encounter, as the model requires.
 * @param {Settings} settings
 */
function possible(settings) {
  return { ...settings, inflow: Math.min(settings.inflow, settings.n0) };
}

/**
 * The settings that a link's query gives, the iteration to show, and what was wrong with it.
 * @param {string} query
 */
function fromQuery(query) {
  const given = new URLSearchParams(query);
  const settings = { ...DEFAULTS };
  /** @type {string[]} */
  const problems = [];
  /** @type {(name: string, allowed: string) => void} */
  const refuse = (name, allowed) => {
    problems.push(`${name} must be ${allowed}; got "${given.get(name)?.slice(0, 40)}".`);
  };
  // The number that the query gives for `name`; or `usual`, if it gives none within the range.
  /** @type {(name: string, usual: number, range: number[], whole: boolean) => number} */
  const number = (name, usual, range, whole) => {
    const text = given.get(name);
    if (text === null) return usual;
    const [low, high] = [Math.min(...range), Math.max(...range)];
    const value = text.trim() ? Number(text) : NaN;
    if (value >= low && value <= high && (!whole || Number.isInteger(value))) return value;
    refuse(name, `a ${whole ? "whole " : ""}number from ${low} to ${high}`);
    return usual;
  };

  settings.epsilon = number("epsilon", settings.epsilon, STOPS.epsilon, false);
  settings.n0 = number("n0", settings.n0, STOPS.n0, true);
  const inflows = STOPS.inflow.map((inflow) => Math.min(inflow, settings.n0));
  settings.inflow = number("inflow", possible(settings).inflow, inflows, false);
  settings.iterations = number("iterations", settings.iterations, STOPS.iterations, true);
  settings.seed = number("seed", settings.seed, [0, LAST_SEED], true);
  const influence = given.get("influence") ?? settings.influence;
  if (Object.hasOwn(INFLUENCES, influence)) settings.influence = /** @type {Influence} */ (influence);
  else refuse("influence", `one of ${Object.keys(INFLUENCES).join(", ")}`);
  const at = number("at", settings.iterations, [0, settings.iterations], true);
  return { settings, at, problems };
}

/**
 * The query of a link that restores the settings.
 * @param {Settings} settings
 * @param {number} at The iteration on show.
 */
function toQuery(settings, at) {
  const entries = Object.entries(at < settings.iterations ? { ...settings, at } : settings);
  return `?${new URLSearchParams(entries.map(([name, value]) => [name, String(value)]))}`;
}

/**
 * Code that runs the same two populations with the library.
 * @param {Settings} settings
 */
function toPython({ epsilon, inflow, n0, influence, iterations, seed }) {
  return [
    "import bclib",
    "",
    "fixed, growing = (",
    "    bclib.simulate_agents(",
    `        epsilon=${epsilon}, n0=${n0},`,
    "        inflow=inflow,",
    `        influence="${influence}",`,
    `        iterations=${iterations},`,
    `        seed=${seed},`,
    "    )",
    `    for inflow in (0, ${inflow})`,
    ")",
  ].join("\n");
}

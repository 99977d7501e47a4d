// @ts-check
// The agent model at mu = 1/2 and the cluster method, for the live page.
// A plain script, because browsers do not load modules from file://.
"use strict";

/** @typedef {"standard" | "smooth" | "smooth_scaled"} Influence */
/** @typedef {{epsilon: number, omega: number, n0: number, influence: Influence}} Setting */
/** @typedef {"primary" | "intermediate" | "secondary"} Kind */
/** @typedef {{position: number, weight: number, kind: Kind}} Cluster */

/** @type {Record<Influence, (distance: number, epsilon: number) => number>} */
const INFLUENCES = {
  standard: () => 1,
  smooth: (distance, epsilon) => epsilon - distance,
  smooth_scaled: (distance, epsilon) => 1 - distance / epsilon,
};

/**
 * Uniform numbers in [0, 1) from the SFC32 generator.
 * @param {number} seed
 * @returns {() => number}
 */
function generator(seed) {
  let [a, b, c, counter] = [0, seed | 0, 0, 1];
  const next = () => {
    const bits = (a + b + counter) | 0;
    counter = (counter + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + bits) | 0;
    return (bits >>> 0) / 2 ** 32;
  };
  for (let k = 0; k < 15; k++) next(); // lets neighbouring seeds drift apart
  return next;
}

class Population {
  /**
   * @param {Setting} setting
   * @param {number} seed
   */
  constructor(setting, seed) {
    this.setting = setting;
    this.random = generator(seed);
    this.opinions = Array.from({ length: setting.n0 }, this.random);
    this.iteration = 0;
  }

  /** One iteration: as many encounters as there are agents at its start. */
  step() {
    const { epsilon, omega, n0, influence } = this.setting;
    const { opinions, random } = this;
    const f = INFLUENCES[influence];
    for (let left = opinions.length; left > 0; left--) {
      const i = Math.floor(random() * opinions.length);
      let j = Math.floor(random() * (opinions.length - 1));
      if (j >= i) j++;
      const d = opinions[j] - opinions[i];
      if (Math.abs(d) < epsilon) {
        const move = 0.5 * d * f(Math.abs(d), epsilon);
        opinions[i] += move;
        opinions[j] -= move;
      }
      if (random() * opinions.length < omega * n0) opinions.push(random());
    }
    this.iteration++;
  }

  /** @param {number} cells */
  histogram(cells) {
    const counts = new Float64Array(cells);
    for (const opinion of this.opinions) counts[Math.min(Math.floor(opinion * cells), cells - 1)]++;
    return counts;
  }

  /**
   * The appendix's method, with each opinion moved to the middle of its cell.
   * @returns {Cluster[]}
   */
  clusters() {
    const { epsilon } = this.setting;
    const points = Math.max(1000, Math.ceil(100 / epsilon));
    const [width, vicinity] = [0.1 * epsilon * points, Math.ceil(0.5 * epsilon * points - 1e-9) - 1];
    const bell = Array.from({ length: Math.ceil(6 * width) }, (_, k) => Math.exp(-((k / width) ** 2)));
    const smooth = new Float64Array(points);
    this.histogram(points).forEach((count, cell) => {
      const end = count ? Math.min(cell + bell.length, points) : 0;
      for (let i = Math.max(cell - bell.length + 1, 0); i < end; i++) smooth[i] += count * bell[Math.abs(i - cell)];
    });
    const peaks = [...smooth.keys()].filter(
      (i) =>
        smooth[i] > 0 &&
        smooth.subarray(Math.max(i - vicinity, 0), i).every((height) => height < smooth[i]) &&
        smooth.subarray(i + 1, i + vicinity + 1).every((height) => height <= smooth[i]),
    );
    const sum = peaks.reduce((total, i) => total + smooth[i], 0);
    const squares = peaks.reduce((total, i) => total + smooth[i] ** 2, 0);
    return peaks.map((i) => {
      const weight = (smooth[i] * sum) / squares;
      const kind = weight > 0.6 ? "primary" : weight < 0.2 ? "secondary" : "intermediate";
      return { position: (i + 0.5) / points, weight, kind };
    });
  }
}

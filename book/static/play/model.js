// @ts-check
// The agent model at mu = 1/2. These are plain scripts that share one scope, because browsers
// do not load modules from file://.
"use strict";

/** @typedef {"standard" | "smooth" | "smooth_scaled"} Influence */
/** @typedef {{epsilon: number, inflow: number, n0: number, influence: Influence}} Model */

/**
 * The share of a full step that two people take, when they are closer than epsilon.
 * @type {Record<Influence, (distance: number, epsilon: number) => number>}
 */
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
   * Populations of one seed and size have the same founders, whatever their inflow.
   * @param {Model} model
   * @param {number} seed
   */
  constructor(model, seed) {
    this.model = model;
    this.random = generator(seed);
    this.opinions = Array.from({ length: model.n0 }, this.random);
    this.iteration = 0;
  }

  /** One iteration: as many encounters as there are agents at its start. */
  step() {
    const { epsilon, inflow, influence } = this.model;
    const { opinions, random } = this;
    const f = INFLUENCES[influence];
    for (let left = opinions.length; left > 0; left--) {
      const i = Math.floor(random() * opinions.length);
      let j = Math.floor(random() * (opinions.length - 1));
      if (j >= i) j++; // anyone but i
      const d = opinions[j] - opinions[i];
      if (Math.abs(d) < epsilon) {
        const move = 0.5 * d * f(Math.abs(d), epsilon);
        opinions[i] += move;
        opinions[j] -= move;
      }
      // A newcomer follows each encounter with probability inflow / size.
      if (random() * opinions.length < inflow) opinions.push(random());
    }
    this.iteration++;
  }
}

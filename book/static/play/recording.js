// @ts-check
// One population's run, kept as snapshots so that the reader can move freely through time.
"use strict";

/**
 * @typedef {object} Snapshot
 * @property {number} iteration
 * @property {number} size
 * @property {Float64Array} counts People in each of CELLS stretches of opinion.
 * @property {Cluster[]} clusters Empty until they have formed.
 * @property {number[][]} free The influence-free regions.
 */

const CELLS = 125; // odd, so that a cluster at one half falls in a single cell
const SNAPSHOTS = 200; // at most, besides the start

class Recording {
  /** @param {Settings} settings */
  constructor(settings) {
    this.settings = settings;
    this.population = new Population(settings, settings.seed);
    this.steps = Math.min(settings.iterations, SNAPSHOTS);
    /** @type {Snapshot[]} */
    this.snapshots = [];
    this.most = 2; // people in the largest cell or cluster so far
  }

  /** The share of the run that has been computed. */
  get progress() {
    return this.population.iteration / this.settings.iterations;
  }

  /** Whether the last snapshot has been taken. */
  get complete() {
    return this.snapshots.length > this.steps;
  }

  /** Run on to the next snapshot. */
  advance() {
    const { population, settings } = this;
    const iteration = Math.round((this.snapshots.length * settings.iterations) / this.steps);
    while (population.iteration < iteration) population.step();
    const clusters = formedClusters(population);
    const counts = histogram(population.opinions, CELLS);
    const free = freeRegions(clusters, settings.epsilon);
    this.snapshots.push({ iteration, size: population.opinions.length, counts, clusters, free });
    this.most = Math.max(this.most, ...counts, ...clusters.map(({ members }) => members));
  }

  /**
   * The index of the snapshot nearest to an iteration.
   * @param {number} iteration
   */
  indexAt(iteration) {
    return Math.round((iteration * this.steps) / this.settings.iterations);
  }
}

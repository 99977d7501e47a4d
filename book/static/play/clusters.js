// @ts-check
// What the page reads from a set of opinions: clusters, their sizes, and the regions out of reach.
"use strict";

/** @typedef {"primary" | "intermediate" | "secondary"} Kind */
/** @typedef {{position: number, weight: number, kind: Kind, members: number}} Cluster */

const MEMBER = 0.25; // a cluster's members lie within this many epsilons of it
const GATHERED = 0.75; // the share of the people in a formed primary's reach who are its members
// The settings of the appendix's method.
const SMOOTHING = 0.1; // the width of the Gaussian, in epsilons
const VICINITY = 0.5; // a cluster is the highest point within this many epsilons
const PRIMARY = 0.6; // the effective weight above which a cluster is primary...
const SECONDARY = 0.2; // ...and below which it is secondary

/**
 * The number of opinions in each of `cells` equal stretches from 0 to 1.
 * @param {number[]} opinions
 * @param {number} cells
 */
function histogram(opinions, cells) {
  const counts = new Float64Array(cells);
  for (const opinion of opinions) counts[Math.min(Math.floor(opinion * cells), cells - 1)]++;
  return counts;
}

/**
 * The counts, each spread into a Gaussian `width` cells wide.
 * @param {Float64Array} counts
 * @param {number} width
 */
function smoothed(counts, width) {
  const bell = Float64Array.from({ length: Math.ceil(6 * width) }, (_, k) => Math.exp(-((k / width) ** 2)));
  const curve = new Float64Array(counts.length);
  counts.forEach((count, cell) => {
    if (!count) return;
    const end = Math.min(cell + bell.length, curve.length);
    for (let i = Math.max(cell - bell.length + 1, 0); i < end; i++) curve[i] += count * bell[Math.abs(i - cell)];
  });
  return curve;
}

/**
 * The cells that nothing within `vicinity` cells exceeds; of equal ones, the first.
 * @param {Float64Array} curve
 * @param {number} vicinity
 */
function maxima(curve, vicinity) {
  const peaks = [];
  for (let i = 0; i < curve.length; i++) {
    let highest = curve[i] > 0;
    for (let k = 1; highest && k <= vicinity; k++) {
      highest = (i < k || curve[i - k] < curve[i]) && (i + k >= curve.length || curve[i + k] <= curve[i]);
    }
    if (highest) peaks.push(i);
  }
  return peaks;
}

/**
 * The number of opinions within a distance of a position.
 * @param {number[]} opinions
 * @param {number} position
 * @param {number} distance
 */
function countNear(opinions, position, distance) {
  let count = 0;
  for (const opinion of opinions) if (Math.abs(opinion - position) < distance) count++;
  return count;
}

/**
 * The kind of a cluster with this effective weight.
 * @param {number} weight
 * @returns {Kind}
 */
function kindOf(weight) {
  if (weight > PRIMARY) return "primary";
  return weight < SECONDARY ? "secondary" : "intermediate";
}

/**
 * The method of the paper's appendix, with each opinion moved to the middle of its cell.
 * @param {number[]} opinions
 * @param {number} epsilon
 * @returns {Cluster[]}
 */
function findClusters(opinions, epsilon) {
  const points = Math.max(1000, Math.ceil(100 / epsilon));
  const curve = smoothed(histogram(opinions, points), SMOOTHING * epsilon * points);
  const peaks = maxima(curve, Math.ceil(VICINITY * epsilon * points - 1e-9) - 1); // strictly closer than that
  const sum = peaks.reduce((total, i) => total + curve[i], 0);
  const squares = peaks.reduce((total, i) => total + curve[i] ** 2, 0);
  return peaks.map((i) => {
    const position = (i + 0.5) / points;
    const weight = (curve[i] * sum) / squares; // its share, times the effective number of clusters
    return { position, weight, kind: kindOf(weight), members: countNear(opinions, position, MEMBER * epsilon) };
  });
}

/**
 * A population's clusters, or none while they have not formed. The appendix's method finds
 * "primaries" in the ripples of uniform noise too, but those hold only about a quarter of the
 * people in their reach.
 * @param {Population} population
 */
function formedClusters({ opinions, iteration, model: { epsilon } }) {
  const clusters = iteration ? findClusters(opinions, epsilon) : [];
  const formed = clusters.every(
    ({ kind, position, members }) => kind !== "primary" || members >= GATHERED * countNear(opinions, position, epsilon),
  );
  return formed ? clusters : [];
}

/**
 * The stretches of opinion that no primary cluster reaches, as [from, to].
 * @param {Cluster[]} clusters
 * @param {number} epsilon
 */
function freeRegions(clusters, epsilon) {
  const centres = clusters.filter(({ kind }) => kind === "primary").map(({ position }) => position);
  if (!centres.length) return [];
  const starts = [0, ...centres.map((centre) => centre + epsilon)];
  const ends = [...centres.map((centre) => centre - epsilon), 1];
  return starts.map((start, k) => [start, ends[k]]).filter(([start, end]) => start < end);
}

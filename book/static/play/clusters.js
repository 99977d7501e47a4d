// @ts-check
// What the page reads from a set of opinions: clusters, their sizes, and the regions out of reach.
"use strict";

/** @typedef {"primary" | "intermediate" | "secondary"} Kind */
/** @typedef {{position: number, weight: number, kind: Kind, members: number}} Cluster */

const MEMBER = 0.25; // a cluster's members lie within this many epsilons of it
const GATHERED = 0.75; // the share of the people in a formed primary's reach who are its members

/**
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
    const end = count ? Math.min(cell + bell.length, curve.length) : 0;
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
 * The method of the paper's appendix, with each opinion moved to the middle of its cell.
 * @param {number[]} opinions
 * @param {number} epsilon
 * @returns {Cluster[]}
 */
function findClusters(opinions, epsilon) {
  const points = Math.max(1000, Math.ceil(100 / epsilon));
  const curve = smoothed(histogram(opinions, points), 0.1 * epsilon * points);
  const peaks = maxima(curve, Math.ceil(0.5 * epsilon * points - 1e-9) - 1);
  const sum = peaks.reduce((total, i) => total + curve[i], 0);
  const squares = peaks.reduce((total, i) => total + curve[i] ** 2, 0);
  return peaks.map((i) => {
    const [position, weight] = [(i + 0.5) / points, (curve[i] * sum) / squares];
    const kind = weight > 0.6 ? "primary" : weight < 0.2 ? "secondary" : "intermediate";
    return { position, weight, kind, members: countNear(opinions, position, MEMBER * epsilon) };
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

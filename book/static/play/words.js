// @ts-check
// What a snapshot shows, in words: for everyone under the pictures, and in full for screen readers.
"use strict";

/** @param {number} count Written as "1,000". */
const numeral = (count) => count.toLocaleString("en");

/** @param {number} count Written as "1 person" or "2 people". */
const people = (count) => `${numeral(count)} ${count === 1 ? "person" : "people"}`;

/** @param {number} share Written as "12.5%". */
const percent = (share) => `${Number((100 * share).toFixed(1))}%`;

/**
 * A line for each kind of cluster that is present, and one for the influence-free regions.
 * @param {Snapshot} snapshot
 * @returns {[Kind | "free" | "unformed", string][]}
 */
function summary({ clusters, size, free }) {
  if (!clusters.length) return [["unformed", "Opinions have not gathered into clusters."]];
  /** @type {[Kind | "free", string][]} */
  const lines = [];
  for (const kind of /** @type {Kind[]} */ (["primary", "intermediate", "secondary"])) {
    const found = clusters.filter((cluster) => cluster.kind === kind);
    const members = found.reduce((total, cluster) => total + cluster.members, 0);
    if (found.length) lines.push([kind, `${found.length} ${kind}: ${people(members)} (${percent(members / size)})`]);
    else if (kind === "secondary") lines.push([kind, "No secondary cluster"]);
  }
  const width = free.reduce((total, [from, to]) => total + to - from, 0);
  return [...lines, ["free", width ? `Out of reach: ${percent(width)} of the axis` : "Nothing is out of reach"]];
}

/**
 * The picture's alternative text.
 * @param {Snapshot} snapshot
 */
function description({ clusters, iteration, size, free }) {
  return [
    `Opinions through time. At iteration ${iteration} there are ${people(size)}.`,
    ...clusters.map(({ kind, position, members }) => `At ${position.toFixed(2)}, ${kind}: ${people(members)}.`),
    ...free.map(([from, to]) => `Out of reach from ${from.toFixed(2)} to ${to.toFixed(2)}.`),
  ].join(" ");
}

// @ts-check
// Names the figure or table in a search result that leads to one. Sphinx gives only its page's title.
"use strict";

document.addEventListener("DOMContentLoaded", () => {
  const scorer = Reflect.get(window, "Scorer");
  if (!scorer) return; // only the search page has one
  const [TITLE, ANCHOR, SCORE] = [1, 2, 4]; // places in one of Sphinx's results

  /**
   * Sphinx calls this for each result. The score stays as it is.
   * @param {any[]} result
   */
  scorer.score = (result) => {
    const found = /(figure|caption-table)-([a-z]*)(\d\w*)$/.exec(result[ANCHOR]);
    if (found) {
      const [, kind, letters, number] = found;
      result[TITLE] = `${kind === "figure" ? "Figure" : "Table"} ${letters.toUpperCase()}${number} · ${result[TITLE]}`;
    }
    return result[SCORE];
  };
});

// @ts-check
// One population's picture: opinions through time over the primaries' reach, and cluster sizes.
// Its colours come from play.css, so it follows the theme.
"use strict";

/** @type {Record<Kind, string>} */
const MARKS = { primary: "●", intermediate: "■", secondary: "▲" };
const LINE = 13; // the height of a label, in pixels
const FAINTEST = 0.14; // the strength of the ink for one person; play.css draws the same ramp
const REACH_ROWS = 600; // how finely the shading follows the opinions
const OPAQUE = 255;

class Picture {
  /**
   * Clears the canvas and lays it out at its present size.
   * @param {HTMLCanvasElement} canvas
   */
  constructor(canvas) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const scale = window.devicePixelRatio;
    [canvas.width, canvas.height] = [width * scale, height * scale];
    this.style = getComputedStyle(canvas);
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.scale(scale, scale);
    this.roomy = width > 260;
    this.pen.font = `${this.roomy ? 12 : 11}px ${this.style.fontFamily}`;
    this.pen.textBaseline = "middle";
    // In pixels: the margin for the axis, the room for the bars, and the plot between them.
    this.left = this.roomy ? 38 : 22;
    this.bars = this.roomy ? 76 : 48;
    this.wide = width - this.left - this.bars;
    this.top = 20;
    this.tall = height - this.top - 36;
  }

  /**
   * The theme's colour for a thing.
   * @param {string} name
   */
  colour(name) {
    return this.style.getPropertyValue(`--play-${name}`);
  }

  /**
   * The height on the canvas at which an opinion is drawn.
   * @param {number} opinion
   */
  y(opinion) {
    return this.top + this.tall * (1 - opinion);
  }

  /**
   * Draw the whole picture.
   * @param {Recording} recording
   * @param {number} index The last snapshot to show.
   * @param {number} most The number of people that takes full ink and a full bar.
   */
  draw(recording, index, most) {
    const shown = recording.snapshots.slice(0, index + 1);
    this.reach(shown, recording.steps + 1);
    this.density(shown, recording.steps + 1, most);
    this.axes(recording.settings.iterations);
    this.sizes(shown[index].clusters, most);
  }

  /**
   * Stretch an image with a column for each snapshot over the plot.
   * @param {number} columns
   * @param {number} rows
   * @param {(pen: CanvasRenderingContext2D) => void} paint
   */
  layer(columns, rows, paint) {
    const image = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    paint(/** @type {CanvasRenderingContext2D} */ (image.getContext("2d")));
    this.pen.imageSmoothingEnabled = false;
    this.pen.drawImage(image, this.left, this.top, this.wide, this.tall);
  }

  /**
   * Shade the opinions that a primary cluster reaches in one colour, and the rest in another.
   * @param {Snapshot[]} shown
   * @param {number} columns
   */
  reach(shown, columns) {
    const rows = REACH_ROWS;
    const [reached, unreached] = [this.colour("reach"), this.colour("free")];
    this.layer(columns, rows, (pen) =>
      shown.forEach(({ clusters, free }, column) => {
        pen.fillStyle = reached;
        if (clusters.length) pen.fillRect(column, 0, 1, rows);
        pen.fillStyle = unreached;
        for (const [from, to] of free) pen.fillRect(column, rows * (1 - to), 1, rows * (to - from));
      }),
    );
  }

  /**
   * Ink each cell by the logarithm of its count: first as a mask of opacities, then in colour.
   * @param {Snapshot[]} shown
   * @param {number} columns
   * @param {number} most
   */
  density(shown, columns, most) {
    const ink = this.colour("ink");
    this.layer(columns, CELLS, (pen) => {
      const mask = pen.createImageData(columns, CELLS);
      shown.forEach(({ counts }, column) =>
        counts.forEach((count, cell) => {
          if (!count) return;
          const strength = FAINTEST + ((1 - FAINTEST) * Math.log(count)) / Math.log(most);
          const pixel = (CELLS - 1 - cell) * columns + column;
          mask.data[4 * pixel + 3] = OPAQUE * strength; // red, green, blue, and then opacity
        }),
      );
      pen.putImageData(mask, 0, 0);
      pen.globalCompositeOperation = "source-in";
      pen.fillStyle = ink;
      pen.fillRect(0, 0, columns, CELLS);
    });
  }

  /**
   * Draw the frame, its ticks and its labels.
   * @param {number} iterations
   */
  axes(iterations) {
    const { pen, left, top, wide, tall } = this;
    pen.strokeStyle = pen.fillStyle = this.colour("ink");
    pen.lineWidth = 0.5;
    pen.strokeRect(left, top, wide, tall);
    pen.textAlign = "right";
    for (const tick of [0, 0.5, 1]) pen.fillText(String(tick), left - 3, this.y(tick));
    pen.fillText("people", left + wide + this.bars - 2, 7);
    pen.textAlign = "center";
    const timeTicks = wide > 90 ? [0, 0.5, 1] : [0, 1]; // three would collide in a narrower plot
    for (const tick of timeTicks) pen.fillText(String(Math.round(tick * iterations)), left + wide * tick, top + tall + 13);
    pen.fillText("iteration", left + wide / 2, top + tall + 28);
    pen.save();
    if (this.roomy) {
      pen.rotate(-Math.PI / 2);
      pen.fillText("opinion", -this.y(0.5), 7);
    } else pen.fillText("opinion", left + 2, 7);
    pen.restore();
  }

  /**
   * A mark, a bar and a count for each cluster. Where counts would overlap, the larger is kept.
   * @param {Cluster[]} clusters
   * @param {number} most
   */
  sizes(clusters, most) {
    const { pen } = this;
    const x = this.left + this.wide + 2;
    /** @type {number[]} */
    const taken = [];
    pen.textAlign = "left";
    for (const { position, kind, members } of [...clusters].sort((a, b) => b.members - a.members)) {
      const y = this.y(position);
      pen.fillStyle = this.colour(kind);
      pen.fillText(MARKS[kind], x, y, 10);
      pen.globalAlpha = 0.4;
      pen.fillRect(x + 11, y - LINE / 2, ((this.bars - 13) * members) / most, LINE);
      pen.globalAlpha = 1;
      if (taken.some((other) => Math.abs(other - y) < LINE - 2)) continue;
      taken.push(y);
      pen.fillStyle = this.colour("ink");
      pen.fillText(numeral(members), x + 13, y + 0.5, this.bars - 15);
    }
  }
}

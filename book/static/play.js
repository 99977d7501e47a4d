// @ts-check
// The controls and the picture of the live page. The model is in model.js.
"use strict";

(() => {
  const CELLS = 150;
  const MOST_AGENTS = 300000; // keeps an iteration within a frame or two on a phone
  const SECONDS = 8; // how long a run takes to play
  /** @type {Record<Kind, [string, string]>} */
  const MARKS = { primary: ["●", "#0072B2"], intermediate: ["■", "#009E73"], secondary: ["▲", "#D55E00"] };
  /** @type {Record<string, [string, (value: number) => boolean]>} */
  const RULES = {
    epsilon: ["ε must be a number from 0.01 to 1", (v) => v >= 0.01 && v <= 1],
    omega: ["ω must be a number from 0 to 1", (v) => v >= 0 && v <= 1],
    n0: ["N₀ must be a whole number, at least 2", (v) => Number.isInteger(v) && v >= 2],
    iterations: ["T must be a whole number from 1 to 2000", (v) => Number.isInteger(v) && v >= 1 && v <= 2000],
  };

  /** @param {string} name */
  const part = (name) => /** @type {HTMLInputElement} */ (document.getElementById(`play-${name}`));
  const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById("play-canvas"));
  const history = document.createElement("canvas"); // a pixel for each iteration and cell
  /** @param {HTMLCanvasElement} surface */
  const pen = (surface) => /** @type {CanvasRenderingContext2D} */ (surface.getContext("2d"));

  /** @type {Population} */
  let population;
  let [iterations, seed, frame] = [0, 1, 0];

  /** The typed setting, or null after saying what is wrong with it. */
  function read() {
    /** @type {Record<string, number>} */
    const values = {};
    let error = "";
    for (const [name, [rule, allowed]] of Object.entries(RULES)) {
      const text = part(name).value.trim();
      // Phone keypads in many countries offer only a comma; in a count it would mean thousands.
      const decimal = name === "epsilon" || name === "omega" ? text.replace(",", ".") : text;
      values[name] = text ? Number(decimal) : NaN;
      part(name).setAttribute("aria-invalid", String(!allowed(values[name])));
      if (!allowed(values[name])) error ||= `${rule}; got "${text}".`;
    }
    const size = Math.round(values.n0 * (1 + values.omega * values.iterations));
    if (!error && size > MOST_AGENTS) {
      error = `This would reach ${size} agents, and the page allows ${MOST_AGENTS}. Lower N₀, ω or T.`;
    }
    part("error").textContent = error;
    for (const name of ["toggle", "step", "new"]) part(name).disabled = Boolean(error);
    return error ? null : values;
  }

  function record() {
    const ink = pen(history);
    const top = Math.log(2 * population.setting.n0 * (1 + population.setting.omega * iterations));
    population.histogram(CELLS).forEach((count, cell) => {
      const depth = Math.log(2 * count) / top;
      ink.fillStyle = count ? `hsl(${170 + 60 * depth} 65% ${92 - 88 * depth}%)` : "white";
      ink.fillRect(population.iteration, CELLS - 1 - cell, 1, 1);
    });
  }

  function draw() {
    const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
    [canvas.width, canvas.height] = [width * scale, height * scale];
    const ink = pen(canvas);
    const [left, top, tall, bars] = [44, 12, height - 48, Math.min(0.18 * width, 110)];
    const wide = width - left - bars - 26;
    ink.scale(scale, scale);
    ink.imageSmoothingEnabled = false;
    ink.drawImage(history, left, top, wide, tall);
    ink.strokeStyle = ink.fillStyle = "#444";
    ink.strokeRect(left, top, wide, tall);
    [ink.font, ink.textAlign, ink.textBaseline] = ["13px sans-serif", "center", "middle"];
    for (const tick of [0, 0.5, 1]) {
      ink.fillText(String(tick), left - 14, top + tall * (1 - tick));
      ink.fillText(String(Math.round(tick * iterations)), left + wide * tick, top + tall + 11);
    }
    ink.fillText("iteration", left + wide / 2, height - 10);
    ink.save();
    ink.rotate(-Math.PI / 2);
    ink.fillText("opinion", -top - tall / 2, 10);
    ink.restore();

    const size = population.opinions.length;
    population.histogram(CELLS).forEach((count, cell) => {
      const length = (bars * Math.log1p(count)) / Math.log1p(size);
      ink.fillRect(left + wide + 20, top + tall * (1 - (cell + 1) / CELLS), length, tall / CELLS);
    });
    const clusters = population.clusters();
    for (const { position, kind } of clusters) {
      ink.fillStyle = MARKS[kind][1];
      ink.fillText(MARKS[kind][0], left + wide + 10, top + tall * (1 - position));
    }
    const told = Object.keys(MARKS).flatMap((kind) => {
      const places = clusters.filter((c) => c.kind === kind).map((c) => c.position.toFixed(2));
      return places.length ? ` ${kind[0].toUpperCase()}${kind.slice(1)} at ${places.join(", ")}.` : [];
    });
    part("status").textContent = `Iteration ${population.iteration}, ${size} agents.${told.join("")}`;
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = 0;
    part("toggle").textContent = "Play";
    part("status").setAttribute("aria-live", "polite");
  }

  function restart() {
    pause();
    const values = read();
    if (!values) return;
    const { epsilon, omega, n0 } = values;
    const influence = /** @type {Influence} */ (part("influence").value);
    population = new Population({ epsilon, omega, n0, influence }, seed);
    iterations = values.iterations;
    [history.width, history.height] = [iterations + 1, CELLS];
    const key = [epsilon, omega, n0, influence].join(" ");
    part("preset").value = key;
    if (part("preset").value !== key) part("preset").value = "";
    part("call").textContent =
      `run = bclib.simulate_agents(epsilon=${epsilon}, omega=${omega}, n0=${n0}, ` +
      `influence="${influence}", iterations=${iterations}, seed=${seed})`;
    part("copy").textContent = "Copy";
    record();
    draw();
  }

  /** @param {number} until */
  function advance(until) {
    const deadline = performance.now() + 30;
    while (population.iteration < Math.min(until, iterations) && performance.now() < deadline) {
      population.step();
      record();
    }
    if (population.iteration >= iterations) pause();
    draw();
  }

  function play() {
    if (population.iteration >= iterations) restart();
    const [from, started] = [population.iteration, performance.now()];
    part("toggle").textContent = "Pause";
    part("status").setAttribute("aria-live", "off"); // or a screen reader would read every frame
    const tick = () => {
      frame = requestAnimationFrame(tick);
      advance(from + (iterations * (performance.now() - started)) / (1000 * SECONDS));
    };
    tick();
  }

  part("form").addEventListener("submit", (event) => {
    event.preventDefault();
    (frame ? pause : play)();
  });
  part("form").addEventListener("input", (event) => {
    if (event.target === part("preset")) {
      if (!part("preset").value) return;
      const preset = part("preset").value.split(" ");
      ["epsilon", "omega", "n0", "influence"].forEach((name, k) => (part(name).value = preset[k]));
    }
    restart();
  });
  part("step").addEventListener("click", () => {
    pause();
    advance(population.iteration + 1);
  });
  part("new").addEventListener("click", () => {
    seed++;
    restart();
  });
  part("copy").addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(part("call").textContent ?? "");
      part("copy").textContent = "Copied";
    } catch {
      getSelection()?.selectAllChildren(part("call"));
      part("copy").textContent = "Selected: now copy it";
    }
  });
  // The theme turns the page with the arrow keys, which would lose the run.
  document.getElementById("play")?.addEventListener("keydown", (event) => event.stopPropagation());
  new ResizeObserver(() => population && draw()).observe(canvas);
  restart();
})();

// @ts-check
// The sliders, presets and buttons, and the link that restores them. This starts the page.
"use strict";

(() => {
  const SLIDERS = /** @type {(keyof typeof STOPS)[]} */ (Object.keys(STOPS));
  const linked = fromQuery(location.search);
  let { settings } = linked;
  let [touched, addressTimer] = [false, 0];

  const stage = new Stage(() => {
    const query = toQuery(settings, stage.iteration);
    part("link").setAttribute("href", query);
    part("copy-link").textContent = "Copy link";
    // Safari refuses an address that changes as often as a slider moves.
    clearTimeout(addressTimer);
    if (touched) addressTimer = setTimeout(() => history.replaceState(null, "", query), 300);
  });

  const presetButtons = PRESETS.map(({ name, changes }) => {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: name });
    button.addEventListener("click", () => change({ ...DEFAULTS, ...changes }));
    return button;
  });

  function showSettings() {
    for (const name of SLIDERS) {
      const misses = STOPS[name].map((stop) => Math.abs(stop - settings[name]));
      part(name).max = String(misses.length - 1);
      part(name).value = String(misses.indexOf(Math.min(...misses)));
      part(name).setAttribute("aria-valuetext", String(settings[name]));
      part(`${name}-value`).textContent = String(settings[name]);
    }
    part("influence").value = settings.influence;
    const chosen = PRESETS.findIndex(
      ({ changes }) => toQuery({ ...DEFAULTS, ...changes, seed: settings.seed }, 0) === toQuery(settings, 0),
    );
    presetButtons.forEach((button, k) => button.setAttribute("aria-pressed", String(k === chosen)));
    part("note").textContent = PRESETS[chosen]?.note ?? "These are your own settings.";
    part("call").textContent = toPython(settings);
    part("copy-call").textContent = "Copy code";
  }

  /** @param {Partial<Settings>} changes */
  function change(changes) {
    const wanted = { ...settings, ...changes };
    settings = possible(wanted);
    part("error").textContent =
      settings.inflow < wanted.inflow ? `The inflow is held at ${settings.n0}: it cannot exceed the founders.` : "";
    showSettings();
    stage.load(settings, settings.iterations);
  }

  /**
   * @param {string} name
   * @param {() => string} text
   */
  function copies(name, text) {
    part(`copy-${name}`).addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(text());
        part(`copy-${name}`).textContent = "Copied";
      } catch {
        prompt("Copy this:", text());
      }
    });
  }

  const page = /** @type {HTMLElement} */ (document.getElementById("play"));
  for (const event of ["input", "click"]) page.addEventListener(event, () => (touched = true), { capture: true });
  // The theme turns the page with the arrow keys, which would lose the run.
  page.addEventListener("keydown", (event) => event.key.startsWith("Arrow") && event.stopPropagation());
  for (const name of SLIDERS) {
    part(name).addEventListener("input", () => change({ [name]: STOPS[name][part(name).valueAsNumber] }));
  }
  part("influence").addEventListener("input", () =>
    change({ influence: /** @type {Influence} */ (part("influence").value) }),
  );
  part("new").addEventListener("click", () => change({ seed: (settings.seed % LAST_SEED) + 1 }));
  part("time").addEventListener("input", () => stage.seek(part("time").valueAsNumber));
  part("toggle").addEventListener("click", () => stage.toggle());
  copies("link", () => new URL(part("link").getAttribute("href") ?? "", location.href).href);
  copies("call", () => toPython(settings));

  part("presets").append(...presetButtons);
  if (linked.problems.length) {
    part("error").textContent = `Part of this link was set aside. ${linked.problems.join(" ")}`;
  }
  showSettings();
  stage.load(settings, linked.at);
})();

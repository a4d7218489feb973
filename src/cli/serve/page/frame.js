// Runs inside the frame of a result, and carries what the user has chosen there over to the next result.

/** The choices by control, and how far the page is scrolled.
 * @typedef {{controls: Record<string, string | boolean>, top: number}} Choices */

/** @type {Choices} */
const choices = JSON.parse(document.getElementById("choices")?.textContent ?? "");

const report = () => parent.postMessage(choices, "*");

for (const control of document.querySelectorAll("#quantities input, select#up, select#across")) {
  const isMenu = control instanceof HTMLSelectElement;
  const key = isMenu ? `#${control.id}` : `?${control.parentElement?.textContent}`;
  const property = isMenu ? "value" : "checked";
  const chosen = choices.controls[key];
  const isPossible = isMenu ? [...control.options].some(({ value }) => value === chosen) : chosen !== undefined;
  if (isPossible && Reflect.get(control, property) !== chosen) {
    Reflect.set(control, property, chosen);
    control.dispatchEvent(new Event("change"));
  }
  control.addEventListener("change", () => {
    choices.controls[key] = Reflect.get(control, property);
    report();
  });
}

// The charts get their size a moment after they are made, and the frame may get its own later still.
const { top } = choices;
const restore = () => scrollTo(0, top);
const watcher = new ResizeObserver(restore);
if (top > 0) watcher.observe(document.body);
for (const kind of ["wheel", "pointerdown", "keydown"]) addEventListener(kind, () => watcher.disconnect());
addEventListener("scroll", () => {
  choices.top = scrollY;
  report();
});

export {};

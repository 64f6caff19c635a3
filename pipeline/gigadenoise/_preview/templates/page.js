"use strict";

const form = document.querySelector(".toolbar");
const all = (selector) => [...document.querySelectorAll(selector)];
const [split, stretch, enlarge, flip, copy] = ["split", "stretch", "enlarge", "flip", "copy"].map(
  (id) => document.getElementById(id),
);

function show() {
  const chosen = {
    preset: form.elements.preset.value,
    view: form.elements.view.value,
    contrast: stretch.checked ? "stretched" : "shared",
  };
  for (const [name, value] of Object.entries(chosen)) {
    for (const element of all(`[data-${name}]`)) element.hidden = element.dataset[name] !== value;
  }
  for (const row of all("[data-row]")) {
    row.classList.toggle("chosen", row.dataset.row === chosen.preset);
  }
  document.body.classList.toggle("enlarged", enlarge.checked);
  copy.textContent = "Copy";
  divide(split.value);
}

function divide(percent) {
  split.value = percent;
  document.body.style.setProperty("--split", `${split.value}%`);
  document.body.classList.toggle("only-after", split.value === "0");
  document.body.classList.toggle("only-before", split.value === "100");
}

function drag(event) {
  if (event.buttons !== 1) return;
  const frame = event.currentTarget;
  const { left, width } = frame.getBoundingClientRect();
  frame.setPointerCapture(event.pointerId);
  divide((100 * (event.clientX - left)) / width);
}

function nextView() {
  const views = all("[name=view]");
  views[(views.findIndex((view) => view.checked) + 1) % views.length].click();
}

const keys = {
  f: () => flip.click(),
  s: () => stretch.click(),
  e: () => enlarge.click(),
  c: nextView,
  arrowleft: () => divide(Number(split.value) - 5),
  arrowright: () => divide(Number(split.value) + 5),
};
all("[name=preset]").forEach((preset, index) => (keys[index + 1] = () => preset.click()));

document.addEventListener("keydown", (event) => {
  const action = keys[event.key.toLowerCase()];
  // Someone who has tabbed to a group of choices moves through it with the arrows.
  const native = event.key.startsWith("Arrow") && event.target.type === "radio";
  if (!action || native || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

form.addEventListener("input", show);
form.addEventListener("click", (event) => {
  if (event.detail > 0) setTimeout(() => document.activeElement.blur()); // Frees the arrows.
});
flip.addEventListener("click", () => divide(split.value === "0" ? 100 : 0));
for (const frame of all(".compare")) {
  frame.addEventListener("pointerdown", drag);
  frame.addEventListener("pointermove", drag);
}
for (const row of all("[data-row]")) {
  row.addEventListener("click", () => form.querySelector(`[value="${row.dataset.row}"]`).click());
}

copy.addEventListener("click", async () => {
  const command = document.querySelector(".command code:not([hidden])");
  try {
    await navigator.clipboard.writeText(command.textContent);
    copy.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(command);
    copy.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  }
});

show();

// Keyboard shortcuts, and the dialog that lists those of the current view.

import { h } from "./dom.js";

const LABELS = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", "-": "−" };
const ALIASES = { "=": "+" };
const bound = new Map();

/** `shortcuts` are [key, what it does, action]. */
export function bindKeys(shortcuts, signal) {
  for (const [key, text, action] of shortcuts) bound.set(key, { text, action });
  signal?.addEventListener("abort", () => {
    for (const [key] of shortcuts) bound.delete(key);
  });
}

function belongsToControl({ key, target }) {
  if (target.closest("dialog, select, input:not([type=checkbox])")) return true;
  return key === " " && target.closest("button, input, summary");
}

export function startKeys(button, dialog) {
  const show = () => {
    const rows = [...bound].map(([key, { text }]) => [
      h("dt", {}, h("kbd", {}, LABELS[key] ?? key)),
      h("dd", {}, text),
    ]);
    dialog.querySelector("dl").replaceChildren(...rows.flat());
    dialog.showModal();
  };
  bindKeys([["?", "Show this list", show]]);
  button.addEventListener("click", show);
  dialog.querySelector("button").addEventListener("click", () => dialog.close());
  addEventListener("keydown", (event) => {
    const shortcut = bound.get(ALIASES[event.key] ?? event.key);
    const modified = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    if (!shortcut || modified || belongsToControl(event)) return;
    event.preventDefault();
    shortcut.action();
  });
}

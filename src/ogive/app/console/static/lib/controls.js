// Buttons and form fields.
import { failure, fill, h } from "./dom.js";

// Long enough for any browser to have begun a download.
const DOWNLOAD_LIFETIME_MS = 60000;

let fieldCount = 0;

// A listener that keeps its button from being pressed twice, and shows a failure in `messages`.
export function guarded(messages, work) {
  return async (event) => {
    event.preventDefault();
    const button = event.submitter ?? event.currentTarget;
    button.disabled = true;
    fill(messages);
    try {
      await work(event);
    } catch (error) {
      fill(messages, failure(error)).scrollIntoView({ block: "nearest" });
    } finally {
      button.disabled = false;
      // Disabling the button took the keyboard's focus from it.
      if (document.activeElement === document.body && button.isConnected) button.focus({ preventScroll: true });
    }
  };
}

export function action(selector, label, messages, work) {
  return h(selector, { type: "button", onclick: guarded(messages, work) }, label);
}

// A form whose `work` takes its values as an object of texts.
export function form(label, children, work) {
  const messages = h(".messages");
  const submit = guarded(messages, ({ target }) => work(Object.fromEntries(new FormData(target)), target));
  return h("form.stack", { onsubmit: submit }, children, messages, h(".actions", h("button.primary", label)));
}

export function field(label, control, hint, isWide = false) {
  fieldCount += 1;
  control.id = `field-${fieldCount}`;
  const note = hint && h("span.muted.small", { id: `hint-${fieldCount}` }, hint);
  if (note) control.setAttribute("aria-describedby", note.id);
  return h(isWide ? ".field.wide" : ".field", h("label", { for: control.id }, label), control, note);
}

export function input(name, attributes = {}) {
  return h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });
}

// A choice is a value, or [value, label].
export function select(name, choices, chosen) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return h("select", { name }, pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
}

// Panels, as [title, body]. Arrow keys move among the tabs.
export function tabs(label, panels) {
  const bodies = panels.map(([title, body]) => h("div", { role: "tabpanel", "aria-label": title }, body));
  const buttons = panels.map(([title], place) => {
    const listeners = { onclick: () => show(place), onkeydown: ({ key }) => move(place, key) };
    return h("button", { type: "button", role: "tab", ...listeners }, title);
  });

  function show(chosen) {
    buttons.forEach((button, place) => {
      button.setAttribute("aria-selected", place === chosen);
      button.tabIndex = place === chosen ? 0 : -1;
      bodies[place].hidden = place !== chosen;
    });
  }

  function move(place, key) {
    const targets = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: panels.length - 1 };
    if (!Object.hasOwn(targets, key)) return;
    const next = (targets[key] + panels.length) % panels.length;
    show(next);
    buttons[next].focus();
  }

  show(0);
  return h(".stack", h(".tabs", { role: "tablist", "aria-label": label }, buttons), bodies);
}

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_LIFETIME_MS);
}

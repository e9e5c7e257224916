// Buttons and form fields.
import { failure, fill, h } from "./dom.js";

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
      if (document.activeElement === document.body && button.isConnected) button.focus({ preventScroll: true });
    }
  };
}

export const action = (selector, label, messages, work) => h(selector, { type: "button", onclick: guarded(messages, work) }, label);

// A form whose `work` takes its values as an object of texts.
export function form(label, children, work) {
  const messages = h(".messages");
  const submit = guarded(messages, ({ target }) => work(Object.fromEntries(new FormData(target)), target));
  return h("form.stack", { onsubmit: submit }, children, messages, h(".actions", h("button.primary", label)));
}

let hints = 0;

export function field(label, control, hint, wide = false) {
  const [id, hintId] = [`field-${++hints}`, `hint-${hints}`];
  control.id = id;
  if (hint) control.setAttribute("aria-describedby", hintId);
  const note = hint && h("span.muted.small", { id: hintId }, hint);
  return h(wide ? ".field.wide" : ".field", h("label", { for: id }, label), control, note);
}

export const input = (name, attributes = {}) => h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });

// A choice is a value, or [value, label].
export function select(name, choices, chosen) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return h("select", { name }, pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
}

// Panels by title. Arrow keys move among the tabs.
export function tabs(label, panels) {
  const show = (chosen) => buttons.forEach((button, i) => {
    button.setAttribute("aria-selected", i === chosen);
    button.tabIndex = i === chosen ? 0 : -1;
    bodies[i].hidden = i !== chosen;
  });
  const move = (i) => ({ key }) => {
    const next = { ArrowLeft: i - 1 + panels.length, ArrowRight: i + 1, Home: 0, End: panels.length - 1 }[key] % panels.length;
    if (next >= 0) {
      show(next);
      buttons[next].focus();
    }
  };
  const buttons = panels.map(([title], i) => h("button", { type: "button", role: "tab", onclick: () => show(i), onkeydown: move(i) }, title));
  const bodies = panels.map(([title, body]) => h("div", { role: "tabpanel", "aria-label": title }, body));
  show(0);
  return h(".stack", h(".tabs", { role: "tablist", "aria-label": label }, buttons), bodies);
}

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

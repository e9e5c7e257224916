// The forms that take a design: simulations and the assembly of fixed forms.
import { withoutEmpty } from "../lib/api.js";
import { field, input } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { numberOf, numbersOf, requestForm } from "./parts.js";
import { bankPicker, designPicker } from "./pickers.js";

const countInput = (name, value) => input(name, { type: "number", min: 1, value, required: true });
const shareInput = (name, placeholder) => input(name, { type: "number", step: "any", min: 0, placeholder });

// A bank and a stopping rule, as {element, read()}.
export async function adaptiveDesign(bankOptions) {
  const bank = await bankPicker("Item pool", bankOptions);
  const mostItems = countInput(null, 10);
  const error = shareInput(null, "None");
  const element = h(".fields", bank.element, field("Most items", mostItems), field("Stop at a standard error of", error, "Such as 0.4"));
  const stop = () => withoutEmpty({ max_items: Number(mostItems.value), se: numberOf(error.value) });
  return { element, read: async () => ({ bank: await bank.read(), stop: stop() }) };
}

export async function simulationForm(task) {
  const example = task.analysis.example.design;
  const fromBank = await adaptiveDesign({ chosen: task.given.bank, example: example.bank });
  const design = await designPicker("Design", { chosen: task.given.design, example, fromBank });
  const fields = h(
    ".fields",
    field("Examinees", countInput("examinees", 1000)),
    field("Highest exposure", shareInput("exposure", "Not controlled"), "The share of examinees who may see an item"),
  );

  async function requestOf({ examinees, exposure }) {
    return { design: await design.read(), examinees: Number(examinees), max_exposure: numberOf(exposure) };
  }

  return requestForm(task, "Simulate", [design.element, fields], requestOf);
}

export async function assemblyForm(task) {
  const example = task.analysis.example.design;
  const bank = await bankPicker("Item pool", { chosen: task.given.bank, example: example.bank });
  const length = countInput(null, task.given.bank ? 10 : example.blueprint[0].max);
  const blueprint = () => [{ name: "length", min: Number(length.value), max: Number(length.value) }];
  const fromBank = {
    element: h(".fields", bank.element, field("Items in a form", length)),
    read: async () => ({ bank: await bank.read(), blueprint: blueprint() }),
  };
  const design = await designPicker("Design", { example, fromBank });
  const fields = h(
    ".fields",
    field("Forms", countInput("forms", 1)),
    field("Measure best at θ", input("theta", { required: true, value: "-1, 0, 1" })),
    field("Target information", input("information", { placeholder: "As much as can be had" }), "One number for each θ"),
  );

  async function requestOf(values) {
    const thetas = numbersOf(values.theta);
    const information = numbersOf(values.information);
    if (information.length && information.length !== thetas.length) throw new Error("Give one target for each θ, or none.");
    const targets = thetas.map((theta, k) => ({ theta: [theta], information: information[k] }));
    return { design: await design.read(), forms: Number(values.forms), targets };
  }

  return requestForm(task, "Assemble", [design.element, fields], requestOf);
}

// A stored bank: its items, its files, and what can be done with it.
import { get, send } from "../lib/api.js";
import { action, saveAs } from "../lib/controls.js";
import { card, h, heading } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { entryOf, nameOf } from "../lib/stored.js";
import { plainTable } from "../views/plain.js";
import { jsonButton } from "./downloads.js";
import { nextSteps } from "./next-steps.js";

export async function bankPage(id, show, signal) {
  const [bank, entry] = await Promise.all([get(`v1/banks/${id}`, { signal }), entryOf("banks", id)]);
  const messages = h(".messages");
  const fileButton = (format) => action("button", `bank.${format}`, messages, async () => {
    const answer = await send(`v1/banks/${id}?format=${format}`);
    saveAs(`bank.${format}`, await answer.blob());
  });
  const files = h(".actions", jsonButton("bank.json", bank, messages), fileButton("csv"), fileButton("xlsx"));
  show(h(
    ".stack",
    heading(nameOf(entry), [`A bank of ${counted(bank.items.length, "item")}, with the id `, h("code", id)]),
    await nextSteps("bank", { bank: id }),
    card("Items", null, plainTable("Items", bank.items)),
    card("Downloads", null, files, messages),
  ));
}

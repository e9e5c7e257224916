// The flags of a result, {id, group, code, message}: as badges beside their items, and as sentences.
import { badge, card, h, sentence } from "../lib/dom.js";
import { count } from "../lib/format.js";

const MOST_LISTED = 100;

const words = (code) => code.replaceAll("_", " ");

export const badges = (flags = []) => flags.map(({ code }) => badge(words(code)));

// `flagsOf` gives a row's flags, if it has any.
export function flagColumn(flagsOf) {
  const value = (row) => flagsOf(row)?.map(({ code }) => words(code)).join(", ");
  return { title: "Flags", text: true, value, show: (_, row) => badges(flagsOf(row)) };
}

export function flagsCard(flags, namesGroups = false) {
  if (flags.length === 0) return card("What to look at", "Nothing was flagged.");
  function entry(flag) {
    const name = namesGroups ? `${flag.id} in ${flag.group}` : flag.id;
    return h("li", h("strong", name), " ", badges([flag]), " ", sentence(flag.message));
  }
  const about = flags.length > MOST_LISTED && `The first ${MOST_LISTED} of ${count(flags.length)} flags.`;
  return card("What to look at", about, h("ul.stack.tight", { "aria-label": "Flags" }, flags.slice(0, MOST_LISTED).map(entry)));
}

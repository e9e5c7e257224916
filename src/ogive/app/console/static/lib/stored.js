// The banks and designs that the service keeps. `kind` is "banks" or "designs", and an entry is {id, name, created_at}.
import { get, send } from "./api.js";
import { moment } from "./format.js";

// The most that one page of the service's list holds.
const MOST_LISTED = 1000;
const SHOWN_OF_ID = 8;
export const LONGEST_NAME = 256;

export const listStored = async (kind, signal) => (await get(`v1/${kind}?limit=${MOST_LISTED}`, { signal }))[kind];

export const nameOf = ({ id, name }) => name || `Unnamed ${id.slice(0, SHOWN_OF_ID)}`;

export async function entryOf(kind, id) {
  return (await listStored(kind)).find((entry) => entry.id === id) ?? { id };
}

// Pairs of an id and a label, for a select. Entries that share a name are told apart by their times.
export function choicesOf(entries) {
  const byName = d3.group(entries, nameOf);
  const labelOf = (entry) => (byName.get(nameOf(entry)).length > 1 ? `${nameOf(entry)} (${moment(entry.created_at)})` : nameOf(entry));
  return entries.map((entry) => [entry.id, labelOf(entry)]);
}

export function rename(kind, id, name) {
  const body = JSON.stringify({ name: name.slice(0, LONGEST_NAME) });
  return send(`v1/${kind}/${id}`, { method: "PATCH", body, headers: { "Content-Type": "application/json" } });
}

// An analysis stores its bank or design without a name. This gives it one, unless it has one.
export async function ensureName(kind, id, name) {
  try {
    const entry = await entryOf(kind, id);
    if (!entry.name) await rename(kind, id, name);
  } catch {
    // It has been deleted, or this key may not rename it. The result is shown all the same.
  }
}

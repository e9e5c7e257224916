// The public routes. Addresses are relative, so the console works under any prefix.
import { routeOf } from "./result.js";

const KEY = "ogive-key";
const MOST_ROWS = 20000;
const MOST_TABLE_CHARACTERS = 40e6;

export const key = () => sessionStorage.getItem(KEY) ?? "";

let asking = null;

// Resolves to whether a key was given. Requests that are refused together share one dialog.
export function askForKey(reason) {
  const [dialog, input] = ["key-dialog", "key"].map((id) => document.getElementById(id));
  asking ??= new Promise((resolve) => {
    document.getElementById("key-reason").textContent = `${reason} It is kept until this tab is closed.`;
    [input.value, dialog.returnValue] = [key(), ""];
    dialog.addEventListener("close", () => {
      if (dialog.returnValue === "use") sessionStorage.setItem(KEY, input.value.trim());
      asking = null;
      resolve(dialog.returnValue === "use");
    }, { once: true });
    dialog.showModal();
  });
  return asking;
}

// The answer, or an error with the problem's `detail` as its message.
export async function send(path, { headers, ...options } = {}) {
  for (;;) {
    const used = key();
    const all = { ...headers, ...(used && { Authorization: `Bearer ${used}` }) };
    const answer = await fetch(path, { ...options, headers: all }).catch((error) => {
      throw error.name === "AbortError" ? error : new Error("The service does not answer. Is it still running?");
    });
    if (answer.ok) return answer;
    const reason = used ? "The service did not accept this key." : "This service needs a key.";
    if (answer.status === 401 && (used !== key() || await askForKey(reason))) continue;
    const problem = await answer.json().catch(() => ({}));
    throw Object.assign(new Error(problem.detail ?? `The service answered ${answer.status}.`), { status: answer.status });
  }
}

export const get = async (path, options) => (await send(path, options)).json();
export const remove = (path) => send(path, { method: "DELETE" });

export function post(path, body) {
  return get(path, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } });
}

export function upload(path, file, options = {}) {
  const given = Object.entries(options).filter(([, value]) => value !== "" && value != null);
  return get(`${path}?${new URLSearchParams(given)}`, { method: "POST", body: file });
}

// The files dropped in this tab by dataset id, so that they can be read again in another way.
export const dropped = new Map();

export async function uploadDataset(file, options = {}) {
  const dataset = await upload("v1/datasets", file, { ...options, name: file.name.slice(0, 256) });
  dropped.set(dataset.id, { file, options });
  return dataset;
}

export async function startJob(kind, request) {
  if (dropped.has(request.dataset)) dropped.get(request.dataset).used = true;
  location.hash = `#/jobs/${(await post(routeOf(kind), request)).id}`;
}

// The job once it has ended. `watch` sees it meanwhile. A service that restarts is waited for.
export async function follow(job, signal, watch = () => {}) {
  for (let failures = 0; !job.ended_at;) {
    watch(job);
    try {
      job = await get(`v1/jobs/${job.id}`, { signal, headers: { Prefer: "wait=1" } });
      failures = 0;
    } catch (error) {
      if (signal.aborted || (error.status < 500 && error.status !== 429) || ++failures > 30) throw error;
      await new Promise((resolve) => setTimeout(resolve, 2000));
    }
  }
  return job;
}

// A table's first rows. The download stops once there is enough to plot.
export async function firstRows(job, name, signal) {
  const answer = await send(`v1/jobs/${job.id}/tables/${name}?format=json`, { signal });
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  let [text, rows] = ["", 0];
  while (rows <= MOST_ROWS + 1 && text.length < MOST_TABLE_CHARACTERS) {
    const { value, done } = await reader.read();
    if (done) return JSON.parse(text).slice(0, MOST_ROWS);
    text += value;
    rows += value.split(/\},\{"(?![,}])/).length - 1;
  }
  await reader.cancel();
  // A text may end in these characters too, but cutting there would not parse.
  for (let end = text.length; (end = text.lastIndexOf('},{"', end - 1)) > 0;) {
    try {
      return JSON.parse(`${text.slice(0, end)}}]`).slice(0, MOST_ROWS);
    } catch { /* Try the place before. */ }
  }
  return [];
}

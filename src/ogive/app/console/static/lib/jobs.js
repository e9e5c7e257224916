// Uploading datasets, and starting and following the jobs on them.
import { get, post, send, upload } from "./api.js";
import { addressOf, analysisNamed } from "./catalogue.js";
import { LONGEST_NAME } from "./stored.js";
import { pageAddress } from "./trail.js";

const MOST_FAILED_POLLS = 30;
const PAUSE_AFTER_FAILURE_MS = 2000;
// How much of a table is downloaded for its plots.
const MOST_ROWS = 20000;
const MOST_TABLE_CHARACTERS = 40e6;
const BETWEEN_ROWS = '},{"';

// The files dropped in this tab by dataset id, as {file, options, isUsed}, so that they can be read again in another way.
export const dropped = new Map();

export async function uploadDataset(file, options = {}) {
  const dataset = await upload("v1/datasets", file, { ...options, name: file.name.slice(0, LONGEST_NAME) });
  dropped.set(dataset.id, { file, options, isUsed: false });
  return dataset;
}

// Queues a job and goes to its page.
export async function startJob(name, request, trail = {}) {
  if (dropped.has(request.dataset)) dropped.get(request.dataset).isUsed = true;
  const job = await post(addressOf(await analysisNamed(name)), request);
  sessionStorage.setItem(startedItem(job.id), "yes");
  location.hash = pageAddress(`jobs/${job.id}`, trail);
}

// Whether this tab started the job. It is true only once, for the first page that shows the job's result.
export function claimStartedJob(id) {
  const wasStarted = sessionStorage.getItem(startedItem(id)) !== null;
  sessionStorage.removeItem(startedItem(id));
  return wasStarted;
}

const startedItem = (id) => `ogive-started-${id}`;

// Null if the job has no dataset, or that has been deleted. A survey analysis may stand on another job, and so on its dataset.
export async function datasetOf({ dataset: id }, signal) {
  if (!id) return null;
  const throughJob = async () => datasetOf(await get(`v1/jobs/${id}`, { signal }), signal);
  return get(`v1/datasets/${id}`, { signal }).catch(throughJob).catch(() => null);
}

// The job once it has ended. `watch` sees it meanwhile. A service that restarts is waited for.
export async function follow(job, signal, watch = () => {}) {
  let failures = 0;
  while (!job.ended_at) {
    watch(job);
    try {
      job = await get(`v1/jobs/${job.id}`, { signal, headers: { Prefer: "wait=1" } });
      failures = 0;
    } catch (error) {
      failures += 1;
      const isRefusal = error.status < 500 && error.status !== 429;
      if (signal.aborted || isRefusal || failures > MOST_FAILED_POLLS) throw error;
      await new Promise((resolve) => setTimeout(resolve, PAUSE_AFTER_FAILURE_MS));
    }
  }
  return job;
}

// A table's first rows. The download stops once there is enough to plot.
export async function firstRows(job, name, signal) {
  const answer = await send(`v1/jobs/${job.id}/tables/${name}?format=json`, { signal });
  const reader = answer.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  let rows = 0;
  while (rows <= MOST_ROWS + 1 && text.length < MOST_TABLE_CHARACTERS) {
    const { value, done } = await reader.read();
    if (done) return JSON.parse(text).slice(0, MOST_ROWS);
    text += value;
    rows += value.split(/\},\{"(?![,}])/).length - 1;
  }
  await reader.cancel();
  return wholeRows(text).slice(0, MOST_ROWS);
}

// The rows of a JSON list that was cut short.
function wholeRows(text) {
  let end = text.lastIndexOf(BETWEEN_ROWS);
  while (end > 0) {
    try {
      return JSON.parse(`${text.slice(0, end)}}]`);
    } catch {
      // Those characters were the end of a text, not of a row.
      end = text.lastIndexOf(BETWEEN_ROWS, end - 1);
    }
  }
  return [];
}

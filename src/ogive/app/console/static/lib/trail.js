// What one step of a testing cycle hands to the next.
//
// A trail is {from, bank, design}: the ids of the job whose dataset, items and keys are carried over, and of the latest
// bank and design. It travels in the query of a page's address, so it survives a reload and the Back button.
import { get, withoutEmpty } from "./api.js";

const CARRIED_FIELDS = ["items", "keys", "reversed", "special_codes", "weights", "group"];

export const addressQuery = () => new URLSearchParams(location.hash.split("?")[1]);

export function currentTrail() {
  const query = addressQuery();
  return withoutEmpty({ from: query.get("from"), bank: query.get("bank"), design: query.get("design") });
}

export function pageAddress(path, query = {}) {
  const text = new URLSearchParams(withoutEmpty(query)).toString();
  return text ? `#/${path}?${text}` : `#/${path}`;
}

// Returns {job, request, datasetId, given}. `given` has the fields with which the next request starts.
export async function readTrail({ from, bank, design }, signal) {
  const path = `v1/jobs/${encodeURIComponent(from)}`;
  // A job that has been deleted hands nothing on.
  const [job, request] = from ? await Promise.all([get(path, { signal }), get(`${path}/request`, { signal })]).catch(() => []) : [];
  // A model fit keeps its items and keys in the calibration that it tests.
  const fields = (request?.calibration?.items ? request.calibration : request) ?? {};
  const carried = Object.fromEntries(CARRIED_FIELDS.map((name) => [name, fields[name]]));
  return { job, request, datasetId: job?.dataset, given: withoutEmpty({ ...carried, bank: bank ?? job?.result?.bank, design }) };
}

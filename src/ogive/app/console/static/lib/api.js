// The public routes. Addresses are relative, so the console works under any prefix.

const KEY_ITEM = "ogive-key";

export const key = () => sessionStorage.getItem(KEY_ITEM) ?? "";

let openQuestion = null;

// Resolves to whether a key was given. Requests that are refused together share one dialog.
export function askForKey(reason) {
  const dialog = document.getElementById("key-dialog");
  const input = document.getElementById("key");
  openQuestion ??= new Promise((resolve) => {
    function answered() {
      const isGiven = dialog.returnValue === "use";
      if (isGiven) sessionStorage.setItem(KEY_ITEM, input.value.trim());
      openQuestion = null;
      resolve(isGiven);
    }
    document.getElementById("key-reason").textContent = `${reason} It is kept until this tab is closed.`;
    input.value = key();
    dialog.returnValue = "";
    dialog.addEventListener("close", answered, { once: true });
    dialog.showModal();
  });
  return openQuestion;
}

// The answer, or an error with the problem's `detail` as its message. A refused key is asked for again.
export async function send(path, options = {}) {
  const usedKey = key();
  const answer = await fetchWithKey(path, options, usedKey);
  if (answer.ok) return answer;
  if (answer.status === 401) {
    const reason = usedKey ? "The service did not accept this key." : "This service needs a key.";
    const hasNewKey = usedKey !== key() || (await askForKey(reason));
    if (hasNewKey) return send(path, options);
  }
  const problem = await answer.json().catch(() => ({}));
  const error = new Error(problem.detail ?? `The service answered ${answer.status}.`);
  error.status = answer.status;
  throw error;
}

async function fetchWithKey(path, options, usedKey) {
  const headers = { ...options.headers };
  if (usedKey) headers.Authorization = `Bearer ${usedKey}`;
  try {
    return await fetch(path, { ...options, headers });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Error("The service does not answer. Is it still running?");
  }
}

export const get = async (path, options) => (await send(path, options)).json();
export const remove = (path) => send(path, { method: "DELETE" });

export function post(path, body) {
  return get(path, { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } });
}

export function withoutEmpty(fields) {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== "" && value != null));
}

export function upload(path, file, options = {}) {
  return get(`${path}?${new URLSearchParams(withoutEmpty(options))}`, { method: "POST", body: file });
}

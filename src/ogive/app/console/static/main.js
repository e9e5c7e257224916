// The console's pages, by the address's fragment.
import { askForKey } from "./api.js";
import { datasetPage } from "./dataset.js";
import { failure, fill, h, heading } from "./dom.js";
import { homePage } from "./home.js";
import { jobPage } from "./job.js";

const page = document.getElementById("page");
let current = null;

// A page takes its id, a function that shows it, and a signal that says the user has left.
async function route() {
  current?.abort();
  const { signal } = (current = new AbortController());
  const [, kind, id] = location.hash.match(/^#\/(datasets|jobs)\/(\w+)$/) ?? [];
  const show = (content) => {
    if (signal.aborted) return;
    const title = fill(page, content).querySelector("h1");
    document.title = kind ? `${title.textContent} · Ogive` : "Ogive";
    title.focus({ preventScroll: true });
  };
  fill(page, h("p.muted", { role: "status" }, "Loading…"));
  scrollTo(0, 0);
  try {
    await ({ datasets: datasetPage, jobs: jobPage }[kind] ?? homePage)(id, show, signal);
  } catch (error) {
    show(h(".stack", heading("This page cannot be shown"), failure(error), h("a", { href: "#/" }, "Back to the start")));
  }
}

addEventListener("hashchange", route);
// A file dropped beside the drop zone would replace the console.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.target.type === "file" || event.preventDefault());
document.getElementById("open-key").addEventListener("click", async () => {
  if (await askForKey("Needed only if the service has keys.")) route();
});
route();

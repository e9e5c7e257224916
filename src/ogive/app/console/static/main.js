// The console's pages, by the address's fragment.
//
// pages/ has a script for each page, and lib/ what they are built with. Every analysis in the service's catalogue gets
// a form from forms/plain.js and a result from views/plain.js. One that is written by hand is listed in
// forms/index.js or views/index.js.
import { askForKey } from "./lib/api.js";
import { failure, fill, h, heading } from "./lib/dom.js";
import { analysisPage } from "./pages/analysis.js";
import { bankPage } from "./pages/bank.js";
import { datasetPage } from "./pages/dataset.js";
import { designPage } from "./pages/design.js";
import { homePage } from "./pages/home.js";
import { jobPage } from "./pages/job.js";

// A page takes the rest of its address, a function that shows it, and a signal that says the user has left.
const PAGES = new Map([
  ["banks", bankPage],
  ["datasets", datasetPage],
  ["designs", designPage],
  ["jobs", jobPage],
  ["analyses", analysisPage],
]);

const page = document.getElementById("page");
let visit = null;

async function route() {
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  const [, section, address] = location.hash.match(/^#\/(\w+)\/([\w/-]+)(\?|$)/) ?? [];

  function show(content) {
    if (signal.aborted) return;
    const focused = document.activeElement;
    const title = fill(page, content).querySelector("h1");
    document.title = PAGES.has(section) ? `${title.textContent} · Ogive` : "Ogive";
    // A page that is drawn again, as when its curves arrive, leaves the keyboard where it was.
    (page.contains(focused) ? focused : title).focus({ preventScroll: true });
  }

  fill(page, h("p.muted", { role: "status" }, "Loading…"));
  scrollTo(0, 0);
  try {
    const showPage = PAGES.get(section) ?? homePage;
    await showPage(address, show, signal);
  } catch (error) {
    const wayBack = h("a", { href: "#/" }, "Back to the start");
    show(h(".stack", heading("This page cannot be shown"), failure(error), wayBack));
  }
}

// A file dropped beside the drop zone would replace the console.
function ignoreStrayDrop(event) {
  if (event.target.type !== "file") event.preventDefault();
}

addEventListener("hashchange", route);
addEventListener("dragover", ignoreStrayDrop);
addEventListener("drop", ignoreStrayDrop);
document.getElementById("open-key").addEventListener("click", async () => {
  if (await askForKey("Needed only if the service has keys.")) route();
});
route();

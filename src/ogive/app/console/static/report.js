// The start of a saved report, whose content is in the page itself.
import { resultPage } from "./views/result.js";

const content = JSON.parse(document.getElementById("content").textContent);
document.title = `${content.analysis.title} · ${content.source.name ?? "Ogive"}`;
document.getElementById("page").replaceChildren(resultPage(content));

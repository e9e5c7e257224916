// The start of a saved report, whose content is in the page itself.
import { resultPage, titleOf } from "./result.js";

const content = JSON.parse(document.getElementById("content").textContent);
document.title = `${titleOf(content.kind)} · ${content.source.name ?? "Ogive"}`;
document.getElementById("page").replaceChildren(resultPage(content));

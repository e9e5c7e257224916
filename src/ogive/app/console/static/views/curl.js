// The command that gives a result again.
import { card, h } from "../lib/dom.js";

const DEFAULT_ADDRESS = "http://127.0.0.1:8000/";
const PRINT_ID = `python3 -c 'import json, sys; print(json.load(sys.stdin)["id"])'`;

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// On one line, with spaces at which it can wrap. A line end inside a text is escaped, so none is touched.
const inline = (value) => JSON.stringify(value, null, 1).replace(/,\n */g, ", ").replace(/\n */g, "");

export function curlCard(content) {
  const text = h("pre", { id: "curl" }, commandOf(content));

  async function copy({ target }) {
    getSelection().selectAllChildren(text);
    try {
      await navigator.clipboard.writeText(text.textContent);
      target.textContent = "Copied";
    } catch {
      // Without HTTPS there is no clipboard, and the selection has to do.
    }
  }

  return card("The same by curl", null, text, h(".actions", h("button", { type: "button", onclick: copy }, "Copy")));
}

function commandOf({ analysis, request, source }) {
  const address = source.address ?? DEFAULT_ADDRESS;
  const key = source.keyed ? ' -H "Authorization: Bearer $OGIVE_API_KEY"' : "";
  const headers = `-H 'Content-Type: application/json' -H 'Prefer: wait=300'`;
  const post = `curl ${shellWord(address + analysis.route.slice(1))}${key} \\\n  ${headers} \\\n  -d `;
  if (!source.options) return post + shellWord(inline(request));

  // The command line's dataset is gone, so it is uploaded again.
  const { dataset, ...rest } = request;
  const query = source.options.length ? `?${new URLSearchParams(source.options)}` : "";
  const upload = `curl -s ${shellWord(`${address}v1/datasets${query}`)} --data-binary ${shellWord(`@${source.name}`)}`;
  const fieldsAfterBrace = inline(rest).slice(1);
  const lines = [
    (request.bank ?? request.anchors) && "# First post the item file to /v1/banks, which gives it the same id.",
    `DATASET=$(${upload} |\n  ${PRINT_ID})`,
    `${post}'{"dataset": "'"$DATASET"'", '${shellWord(fieldsAfterBrace)}`,
  ];
  return lines.filter(Boolean).join("\n");
}

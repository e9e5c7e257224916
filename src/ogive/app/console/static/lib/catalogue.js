// The service's analyses: {name, title, route, tag, description, example, is_job, takes_dataset, shown_tables}.
import { get } from "./api.js";

let analyses = null;
let openapi = null;

export async function catalogue() {
  analyses ??= await get("console/analyses");
  return analyses;
}

export async function analysisNamed(name) {
  const analysis = (await catalogue()).find((each) => each.name === name);
  if (!analysis) throw new Error(`This service has no analysis “${name}”.`);
  return analysis;
}

// Relative, like every address in the console.
export const addressOf = (analysis) => analysis.route.slice(1);

// The fields of an analysis's request: {name, description, isRequired, alternatives}, the last being its JSON schemas.
export async function requestFields(analysis) {
  openapi ??= await get("openapi.json");
  const body = openapi.paths[analysis.route].post.requestBody.content["application/json"].schema;
  const [{ properties, required = [] }] = alternativesOf(body);
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    description: schema.description,
    isRequired: required.includes(name),
    alternatives: alternativesOf(schema),
  }));
}

// References are followed, and keep their `name`. Null is left out.
function alternativesOf(schema) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return alternativesOf({ name, ...openapi.components.schemas[name] });
  }
  const union = schema.anyOf ?? schema.oneOf;
  if (union) return union.flatMap(alternativesOf);
  return schema.type === "null" ? [] : [schema];
}

import createClient, { type Client } from "openapi-fetch";
import type { components, paths } from "./schema.js";

export type { operations, paths } from "./schema.js";
export type Schemas = components["schemas"];

/** A client of the service at `baseUrl`. It asks for tables as JSON. */
export function connect(baseUrl: string, key?: string): Client<paths> {
  const authorization = key ? { Authorization: `Bearer ${key}` } : {};
  return createClient<paths>({ baseUrl, headers: { Accept: "application/json", ...authorization } });
}

/** The options that send a file as it is, in place of a JSON body. OpenAPI types a file as a string. */
export function file(content: Blob | string) {
  return { body: "", bodySerializer: () => content, headers: { "Content-Type": "application/octet-stream" } };
}

// One request to the API.

import { authorization } from "./token.js";

const PATIENCE_MS = 30_000;

/** Where the service is, with any prefix that a proxy gives it. */
export const serviceUrl = new URL("../../", import.meta.url);

/** `status` is 0 when no reply came. */
class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function request(path, { method = "GET", query = {}, body, secret, signal, read } = {}) {
  const url = new URL(path, serviceUrl);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  try {
    const response = await fetch(url, {
      method,
      headers: { ...authorization(secret), ...(body && { "content-type": "application/json" }) },
      body: body && JSON.stringify(body),
      cache: "no-store",
      signal: signal ?? AbortSignal.timeout(PATIENCE_MS),
    });
    if (!response.ok) throw await refusal(response);
    return await (read ? read(response) : response.json());
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError(0, "the server does not answer");
  }
}

async function refusal(response) {
  const problem = await response.json().catch(() => null);
  // Without a problem document, the reply is a proxy's, which has lost the server too.
  if (!problem?.detail) return new ApiError(0, `the server does not answer (HTTP ${response.status})`);
  return new ApiError(response.status, problem.detail);
}

/** Every item of a paged list. */
export async function everyItem(path, query = {}, options = {}) {
  const items = [];
  let after;
  do {
    const page = await request(path, { ...options, query: { ...query, after, limit: 1000 } });
    items.push(...page.items);
    after = page.next;
  } while (after);
  return items;
}

// The public API.
import { pause } from "./dom.js";
import { inPageWords } from "./phrases.js";
import { account, keep, kept, remember } from "./session.js";

export const base = new URL("v1", document.baseURI).href;

/** Gets "refused" when the token stops working, and "offline" and "online" as the server goes and comes. */
export const connection = new EventTarget();

/** A proxy gives these for a server that it cannot reach. */
const UNREACHED = [502, 504];
let outage = null;

class ApiError extends Error {
  /** @param {number} status 0 if there was no answer. */
  constructor(status, problem) {
    super(inPageWords(problem.detail));
    this.status = status;
  }
}

async function reach(path, options) {
  const response = await fetch(base + path, options).catch(() => null);
  options?.signal?.throwIfAborted();
  return UNREACHED.includes(response?.status) ? null : response;
}

async function awaitServer() {
  connection.dispatchEvent(new Event("offline"));
  do await pause(1);
  while (!await reach("/health"));
  outage = null;
  connection.dispatchEvent(new Event("online"));
}

/**
 * A read waits for a server that does not answer. Anything else is left for the user to try again.
 * @returns {Promise<Response>} A successful one; any other is thrown as an ApiError.
 */
export async function request(method, path, { body, signal, key, token = account.token } = {}) {
  const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...(key && { "Idempotency-Key": key }) };
  let response;
  while (!(response = await reach(path, { method, headers, body, signal }))) {
    outage ??= awaitServer();
    if (method !== "GET") throw new ApiError(0, { detail: "the server does not answer. Try again when it is back; that does nothing twice." });
    await outage;
  }
  if (response.ok) return response;
  if (response.status === 401 && account.user && token === account.token) connection.dispatchEvent(new Event("refused"));
  const fallback = { detail: `the server answered ${response.status}` };
  const problem = await response.json().catch(() => fallback);
  throw new ApiError(response.status, problem.detail ? problem : fallback);
}

export async function signIn(token, onDevice) {
  remember(await (await request("GET", "/identity", { token })).json(), token, onDevice);
}

export async function get(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value);
  return (await request("GET", `${path}?${new URLSearchParams(given)}`)).json();
}

function hash(text) {
  let sum = 0;
  for (let k = 0; k < text.length; k++) sum = (Math.imul(sum, 31) + text.charCodeAt(k)) | 0;
  return sum;
}

/** Makes something. Until an answer has come, the same request has the same key, and so makes it only once. */
export async function create(path, body) {
  const name = `request ${path} ${hash(body instanceof File ? `${body.name} ${body.size} ${body.lastModified}` : body)}`;
  const key = kept(name) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  keep(name, key);
  const made = await (await request("POST", path, { body, key })).json();
  keep(name, null);
  return made;
}

/** What is gone already may have gone by an earlier try, whose answer was lost. */
export async function remove(path) {
  await request("DELETE", path).catch((error) => {
    if (error.status !== 404) throw error;
  });
}

export function open(job, query = "") {
  location.hash = `#/jobs/${job.id}${query}`;
}

export function save(blob, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** A link cannot carry the token, so the file is fetched and then handed to the browser. */
export async function download(path, name) {
  save(await (await request("GET", path)).blob(), name);
}

/** Yields the data of each server-sent event. EventSource cannot send a token. */
export async function* events(path, signal) {
  const response = await request("GET", path, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    const latest = lines.findLast((line) => line.startsWith("data: "));
    if (latest) yield JSON.parse(latest.slice("data: ".length));
  }
}

// Requests to the console.

import { $, show, write } from "./dom.js";

/** The answer's JSON. Throws with the console's own words if it refuses. */
export async function request(path, timeoutMs, options = {}) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), timeoutMs);
  try {
    const response = await fetch(`/api/${path}`, { ...options, signal: patience.signal });
    if (!response.ok) throw new Refusal(await response.text());
    return await response.json();
  } catch (error) {
    throw error instanceof Refusal ? error : new Unanswered();
  } finally {
    clearTimeout(timer);
  }
}

export class Refusal extends Error {}
export class Unanswered extends Error {}

/** Asks for a change, and shows why if it was not made. True if it was. */
export async function act(path, body = {}) {
  show("refusal", false);
  try {
    await request(path, 90_000, {
      method: "POST",
      body: body instanceof Blob ? body : JSON.stringify(body),
    });
    return true;
  } catch (error) {
    refuse(error instanceof Refusal ? error.message : "That did not get through. Try again.");
    return false;
  }
}

export function refuse(reason) {
  write("refusal-text", reason);
  show("refusal", true);
}

$("dismiss").onclick = () => show("refusal", false);

// Talking to the server: requests, and a socket that reconnects by itself.

import { state, tell } from "./state.js";

const token = new URLSearchParams(location.search).get("token");
const authorization = token ? { Authorization: `Bearer ${token}` } : {};
const RETRY_MS = 1000;
const PATIENCE_MS = 20000;

async function request(path, options) {
  let response;
  try {
    response = await fetch(`/api/${path}`, options);
  } catch {
    throw new Error("streamscdt does not answer. Is it still running?");
  }
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return answer;
  const message = answer.error ?? `streamscdt answered with status ${response.status}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export function get(path, fields = {}) {
  const given = Object.entries(fields).filter(([, value]) => value != null);
  return request(`${path}?${new URLSearchParams(given)}`, { headers: authorization });
}

export function post(path, fields = {}) {
  const headers = { ...authorization, "Content-Type": "application/json" };
  return request(path, { method: "POST", headers, body: JSON.stringify(fields) });
}

/** A function that runs `load`: never twice at once, and once more if it was called meanwhile. */
export function refresher(load) {
  let [running, again] = [false, false];
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await load().catch((error) => console.warn(error)); // the header tells of a lost server
    }
    running = false;
  };
}

/** Ask for frames one at a time, `rest()` milliseconds apart. Returns a function that asks at once. */
export function follow(question, onFrame, rest) {
  let socket, timer, waiting, hurried, askedAt;

  function ask() {
    hurried = waiting;
    if (waiting || socket.readyState !== WebSocket.OPEN) return;
    [waiting, askedAt] = [true, performance.now()];
    socket.send(JSON.stringify(question()));
    later(lose, PATIENCE_MS); // a dead network closes nothing
  }

  function later(action, delay) {
    clearTimeout(timer);
    timer = setTimeout(action, delay);
  }

  function receive({ data }) {
    waiting = false;
    state.online = true;
    // Frames that are slow to make come less often, which leaves the processor to the streams.
    later(ask, hurried ? 0 : Math.max(rest(), Math.min(2 * (performance.now() - askedAt), 400)));
    const frame = JSON.parse(data);
    if (frame.error) console.warn(frame.error);
    else onFrame(frame);
  }

  function lose() {
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    state.online = false;
    tell("link");
    later(knock, RETRY_MS);
  }

  // Browsers hold back a socket for ever longer after each failure. A request has no such penalty.
  async function knock() {
    const failure = await get("streams").then(() => null, (error) => error);
    state.refused = failure?.status === 401;
    tell("link");
    if (failure) later(knock, RETRY_MS);
    else connect();
  }

  function connect() {
    const query = token ? `?${new URLSearchParams({ token })}` : "";
    socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/live${query}`);
    waiting = false;
    Object.assign(socket, { onopen: ask, onmessage: receive, onclose: lose });
  }

  connect();
  return ask;
}

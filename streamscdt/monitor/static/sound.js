// Playing events, examples and spans aloud.

import { toast } from "./actions.js";
import { get } from "./net.js";
import { on, scope, state, tell } from "./state.js";

const AUDIBLE_RATE = 2000; // Hz; a slower signal has little that a loudspeaker can play
const BUFFER_RATE = 48000; // every browser takes this rate, and the playback speed makes up the difference
const GAP_SECONDS = 0.3; // between the members of a group

let context;
let current = null; // what is playing: {id, node}

export const isAudible = () => state.model?.signal === "sound" || state.model?.rate >= AUDIBLE_RATE;

export const playing = () => current;

function sourceOf({ rate, values }) {
  const samples = new Int16Array(Uint8Array.from(atob(values), (c) => c.charCodeAt(0)).buffer);
  const sampleRate = rate >= 8000 && rate <= 96000 ? rate : BUFFER_RATE;
  const buffer = new AudioBuffer({ length: samples.length, sampleRate });
  buffer.copyToChannel(Float32Array.from(samples, (value) => value / 2 ** 15), 0);
  return new AudioBufferSourceNode(context, { buffer, playbackRate: rate / sampleRate });
}

export function stop() {
  if (!current) return;
  current.node?.stop();
  current = null;
  tell("sound");
}

/** Play things one after another. Each is a selection of the kind event, example, span or label. */
export async function play(things) {
  stop();
  context ??= new AudioContext();
  const run = (current = {});
  try {
    for (const [index, { kind, id, start, end }] of things.entries()) {
      const sound = await get("sound", id ? { [kind]: id } : { ...scope(), start, end });
      if (current !== run) return;
      Object.assign(run, { id, node: sourceOf(sound) });
      run.node.connect(context.destination);
      run.node.start(context.currentTime + (index ? GAP_SECONDS : 0));
      tell("sound");
      await new Promise((resolve) => (run.node.onended = resolve));
    }
  } catch (error) {
    toast(error.message, { failed: true });
  }
  if (current === run) stop();
}

on("selection", stop);

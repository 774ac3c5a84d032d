// The cues' tones: a tick for each of the last seconds, rising to start, falling to relax.

const TONES_HZ = { tick: [520], start: [660, 880], relax: [520, 390], done: [520, 660, 780] };
const NOTE_S = 0.15;
let audio;

// Browsers allow sound only once the user has touched the page.
for (const gesture of ["click", "keydown"]) {
  addEventListener(gesture, () => {
    audio ??= new AudioContext();
    audio.resume();
  });
}

export function play(name) {
  if (audio?.state !== "running") return;
  TONES_HZ[name].forEach((frequency, n) => {
    const startS = audio.currentTime + n * NOTE_S;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio, { gain: 0 });
    volume.gain.setTargetAtTime(name === "tick" ? 0.15 : 0.5, startS, 0.005);
    volume.gain.setTargetAtTime(0, startS + NOTE_S / 2, 0.04);
    tone.connect(volume).connect(audio.destination);
    tone.start(startS);
    tone.stop(startS + 3 * NOTE_S);
  });
}

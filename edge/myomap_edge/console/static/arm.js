// The drawn arm: from the side for the elbow, and the hand end-on for the forearm's rotation.

import { shape } from "./dom.js";

const ELBOW = "translate(96 148)";
const WRIST = "translate(360 150)";
const UPPER_ARM = "M-24 -104a24 24 0 0 1 48 0q4 44 -7 104h-34q-9 -54 -7 -104z";
const FOREARM =
  "M-17 0a17 17 0 0 1 34 0q3 36 -7 92q12 7 14 20q-1 6 -6 2l-6 -6q1 28 -10 28q-15 0 -15 -26l3 -18q-10 -56 -7 -92z";
const HAND =
  "M-15 -22q-9 -38 4 -40q11 0 12 30q15 0 15 16v50a15 15 0 0 1 -31 0zM-2 -6h18M-2 10h18M-2 26h18";

/** Draws into `holder`, and returns the function that poses it. An unknown angle is drawn faint. */
export function drawArm(holder) {
  const part = (name, d) => shape("path", { class: name, d });
  const forearm = shape("g", {}, part("limb", FOREARM), part("brace", "M0 0v66m-12 0h24"));
  const hand = part("limb", HAND);
  const [forearmTarget, handTarget] = [part("target", FOREARM), part("target", HAND)];
  const [elbowText, handText] = [120, 360].map((x) => shape("text", { x, y: 320 }));
  const hinge = shape("circle", { class: "hinge", r: 9 });
  const upperArm = [part("limb", UPPER_ARM), part("brace", "M0 0v-62m-18 0h37")];
  const drawing = shape(
    "svg",
    { viewBox: "0 0 480 328", role: "img" },
    shape(
      "g",
      { transform: ELBOW },
      part("range", "M0 146A146 146 0 0 0 94 -112"),
      upperArm[0],
      forearm,
      upperArm[1],
      hinge,
      forearmTarget,
    ),
    shape("g", { transform: WRIST }, shape("circle", { class: "body", r: 84 }), hand, handTarget),
    elbowText,
    handText,
  );
  holder.append(drawing);

  return (anglesDeg, targetDeg, side) => {
    // As the wearer sees their own hand: supination turns a right hand clockwise.
    const mirror = side === "left" ? "scale(-1 1) " : "";
    const { elbow, forearm: turn } = anglesDeg;
    forearm.setAttribute("transform", `rotate(${-(elbow ?? 90)})`);
    hand.setAttribute("transform", `${mirror}rotate(${turn ?? 0})`);
    forearm.classList.toggle("unknown", elbow == null);
    hand.classList.toggle("unknown", turn == null);
    forearmTarget.setAttribute("transform", `rotate(${-(targetDeg?.elbow ?? 0)})`);
    handTarget.setAttribute("transform", `${mirror}rotate(${targetDeg?.forearm ?? 0})`);
    forearmTarget.setAttribute("opacity", targetDeg?.elbow == null ? 0 : 1);
    handTarget.setAttribute("opacity", targetDeg?.forearm == null ? 0 : 1);

    const label = (name, now, goal) =>
      now == null
        ? `${name} unknown`
        : `${name} ${Math.round(now)}°${goal == null ? "" : ` → ${Math.round(goal)}°`}`;
    elbowText.textContent = label("Elbow", elbow, targetDeg?.elbow);
    handText.textContent = label("Forearm", turn, targetDeg?.forearm);
    drawing.ariaLabel = `${elbowText.textContent}. ${handText.textContent}.`;
  };
}

import type { Timer } from "./bindings";

export default function (island: HTMLElement, { tea, seconds }: Timer): () => void {
  const clock = island.querySelector("output")!;
  const button = island.querySelector("button")!;
  let ticking: number | undefined;

  function show(left: number): void {
    clock.value = left > 0 ? `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}` : `${tea} is ready`;
  }

  function start(): void {
    const end = Date.now() + seconds * 1000;
    ticking = setInterval(() => show(Math.ceil((end - Date.now()) / 1000)), 200);
    button.textContent = "Reset";
    button.onclick = reset;
  }

  function reset(): void {
    clearInterval(ticking);
    show(seconds);
    button.textContent = "Start";
    button.onclick = start;
  }

  reset();
  button.disabled = false;
  return reset;
}

import { teaPageUrl } from "./bindings";

export function surprise(_: MouseEvent, names: string[]): void {
  location.href = teaPageUrl({ name: names[Math.floor(Math.random() * names.length)] });
}

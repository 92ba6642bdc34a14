// Generated from Rust types. Changes to this file are overwritten.

/** The props of `timer.ts`. */
export type Timer = {
  tea: string;
  seconds: number;
};

export function teaPageUrl(params: { name: string }): string {
  return url([["teas"], ["", params.name, ""]]);
}

/** A segment is a wildcard's value, or else literal texts with a parameter's value between each two. */
function url(segments: Array<Array<unknown> | { rest: unknown }>, query: object = {}): string {
  const encode = (text: string): string =>
    encodeURIComponent(text).replace(/[!'()*]/g, mark => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
  const refuse = (value: string): never => {
    throw new RangeError(`no URL can carry ${JSON.stringify(value)}`);
  };
  const isDots = (text: string): boolean => text === "." || text === "..";
  const path = segments.map(segment => {
    const pieces = (Array.isArray(segment) ? segment : [segment.rest]).map(String);
    const whole = pieces.join("");
    if (isDots(whole) || whole.includes("\0")) refuse(whole);
    if (!Array.isArray(segment)) {
      const parts = whole.split("/");
      return parts.every(part => part && !isDots(part)) ? parts.map(encode).join("/") : encode(whole);
    }
    const encoded = pieces.map((piece, index) => {
      if (index % 2 === 0) return encode(piece).replace(/%(40|3A|2C|2B|3D)/g, decodeURIComponent);
      // A parameter ends where the next text first occurs, unless that text ends the segment.
      const next = index + 2 < pieces.length ? pieces[index + 1] : undefined;
      if (!piece || (next && (piece + next).indexOf(next) < piece.length)) refuse(piece);
      return encode(piece);
    });
    return encoded.join("");
  });
  const search = new URLSearchParams();
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) if (value != null) search.append(name, String(value));
  }
  return `/${path.filter(Boolean).join("/")}${String(search) && `?${search}`}`;
}

// Numbers as people read them.

export const NONE = "–";

export const number = (value, digits = 0) =>
  value
    .toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })
    .replace("-", "−");

export const some = (count, noun, plural = `${noun}s`) => `${number(count)} ${count === 1 ? noun : plural}`;

/** Never rounds a share up to all or down to none. */
export function percent(share) {
  if (share == null) return NONE;
  return `${share > 0 && share < 1 ? Math.min(99, Math.max(1, Math.round(share * 100))) : share * 100}%`;
}

/** An estimate is never certain, whatever it rounds to. */
export const confidence = (share) => (share > 0.99 ? ">99%" : share < 0.01 ? "<1%" : percent(share));

export const score = (value) => (value == null ? NONE : number(value, Math.abs(value) < 100 ? 1 : 0));

/** The lower of the two in the middle, if there are two; undefined if there is none. */
export const median = (values) => Float64Array.from(values).sort()[(values.length - 1) >> 1];

export const byName = new Intl.Collator("en", { numeric: true }).compare;

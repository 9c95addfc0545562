// Numbers and times, as people read them.

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

export function duration(seconds) {
  const units = [[86400, "day"], [3600, "hour"], [60, "minute"]];
  const [size, name] = units.find(([length]) => seconds >= 1.5 * length) ?? [1, "second"];
  return count(Math.max(1, Math.round(seconds / size)), name);
}

/** The database grows a page at a time, so a small thing may have taken no room. */
export function bytes(number) {
  if (number < 1000) return "under 1 kB";
  const power = Math.min(Math.floor(Math.log10(number) / 3), 5);
  return `${Number((number / 1000 ** power).toPrecision(3))} ${["", "kB", "MB", "GB", "TB", "PB"][power]}`;
}

export function when(time) {
  return new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** A value to the second digit of `error`. */
export function measured(value, error) {
  if (value === null) return "–";
  if (!(error > 0)) return String(Number(value.toPrecision(8))).replaceAll("-", "−");
  const last = Math.floor(Math.log10(error)) - 1;
  const first = Math.floor(Math.log10(Math.max(Math.abs(value), error) || 1));
  const text = first < -4 || last > 3
    ? value.toExponential(Math.min(Math.max(first - last, 0), 16))
    : value.toFixed(Math.max(-last, 0));
  return text.replaceAll("-", "−");
}

export function pValue(p) {
  return p < 1e-6 ? "p < 0.000001" : `p = ${Number(p.toPrecision(2))}`;
}

export function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/** One word for a POSIX shell. */
export function shellWord(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

// Light or dark: the system's choice, until the user makes their own.

const KEY = "delfid-theme";
const system = matchMedia("(prefers-color-scheme: dark)");

export const themeChanges = new EventTarget();

export function theme() {
  return localStorage.getItem(KEY) ?? (system.matches ? "dark" : "light");
}

function apply() {
  document.documentElement.dataset.theme = theme();
  themeChanges.dispatchEvent(new Event("change"));
}

export function switchTheme() {
  localStorage.setItem(KEY, theme() === "dark" ? "light" : "dark");
  apply();
}

system.addEventListener("change", apply);
apply();

// Who this tab acts as. It holds its own token, so nothing that another tab does can change that.

const KEY = "delfid-token";
const tabs = new BroadcastChannel(`delfid ${location.pathname}`);

/** `user` is null until someone has signed in. */
export const account = { user: null, role: null, token: null, needsToken: true };

/** The one that this tab had before a reload, or else the one that is kept on this device. */
export function storedToken() {
  return sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
}

export function remember(identity, token, keep) {
  Object.assign(account, identity, { token });
  if (token) sessionStorage.setItem(KEY, token);
  if (token && keep) localStorage.setItem(KEY, token);
}

/** Also forgets the user's drafts. */
export function forget() {
  if (localStorage.getItem(KEY) === account.token) localStorage.removeItem(KEY);
  sessionStorage.clear();
  Object.assign(account, { user: null, role: null, token: null });
}

/** In all of the user's tabs. */
export function signOut() {
  tabs.postMessage(account.user);
  forget();
}

export function whenSignedOutElsewhere(onward) {
  tabs.onmessage = ({ data: user }) => {
    if (user !== account.user) return;
    forget();
    onward();
  };
}

export function maySubmit() {
  return account.role === "admin" || account.role === "member";
}

export function mayChange(job) {
  return account.role === "admin" || (maySubmit() && job.owner === account.user);
}

/** Text that outlives a reload of this tab. Null removes it; so does a text past the browser's quota. */
export function keep(name, text) {
  sessionStorage.removeItem(`${account.user} ${name}`);
  try {
    if (text !== null) sessionStorage.setItem(`${account.user} ${name}`, text);
    return true;
  } catch {
    return false;
  }
}

export const kept = (name) => sessionStorage.getItem(`${account.user} ${name}`);

// Keeps a page marked data-live up to date. Everything else works without this file.
"use strict";

const interval = 5000;

// inUse reports whether replacing a node would lose the user's selection or an open form.
function inUse(node) {
  const selection = getSelection();
  if (!selection.isCollapsed && selection.containsNode(node, true)) return true;
  return node.nodeType === Node.ELEMENT_NODE && node.querySelector("details[open] form") !== null;
}

// update makes a node equal to its fresh copy. Unchanged nodes stay in place, which
// preserves the focus, open panels and typed text.
function update(node, fresh) {
  if (node.isEqualNode(fresh)) return;
  if (node.name === "page_id" && fresh.name === "page_id") return; // a second tap must repeat the first
  const alike = node.nodeType === Node.ELEMENT_NODE && node.nodeName === fresh.nodeName &&
    node.getAttribute("id") === fresh.getAttribute("id") && node.childNodes.length === fresh.childNodes.length;
  if (!alike) {
    if (!inUse(node)) node.replaceWith(fresh);
    return;
  }
  for (const name of new Set([...node.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open") continue;
    if (fresh.hasAttribute(name)) node.setAttribute(name, fresh.getAttribute(name));
    else node.removeAttribute(name);
  }
  const children = [...fresh.childNodes];
  [...node.childNodes].forEach((child, i) => update(child, children[i]));
}

async function refresh() {
  if (document.hidden || !document.querySelector("main[data-live]")) return;
  const offline = document.getElementById("offline");
  try {
    const reply = await fetch(location.href, { signal: AbortSignal.timeout(2 * interval) });
    if (reply.redirected) return location.reload(); // signed out
    offline.hidden = reply.ok;
    if (!reply.ok) return;
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    document.title = fresh.title;
    update(document.querySelector("main"), fresh.querySelector("main"));
  } catch {
    offline.hidden = false;
  }
}

// A notice describes one action, so it must not appear again after a reload.
if (document.getElementById("notice")) {
  const url = new URL(location.href);
  for (const name of ["notice", "changed"]) url.searchParams.delete(name);
  history.replaceState(null, "", url);
}

// Over plain HTTP a page has no clipboard object, so the older command copies the selection.
for (const button of document.querySelectorAll("button[data-copied]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(button.form.querySelector(".copy"));
    if (document.execCommand("copy")) button.textContent = button.dataset.copied;
  });
}

// Back and reload then show a form's answer again, and do not ask to send the form.
if (document.body.dataset.address) history.replaceState(null, "", document.body.dataset.address);

document.addEventListener("visibilitychange", refresh);
setInterval(refresh, interval);

// Fetches the page periodically and updates only the nodes that changed, so that the scroll position, focus
// and typed text are kept. Elements marked data-own are managed by this script and are not updated.
"use strict";

const refreshSeconds = Number(document.currentScript.dataset.seconds);
const pause = document.getElementById("pause");
const stale = document.getElementById("stale");
let isPaused = false;

const isSameKind = (old, fresh) => old.nodeName === fresh.nodeName && old.id === fresh.id;

function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.hasAttribute("data-own")) {
    patchAttributes(old, fresh);
    patchChildren(old, fresh);
  }
}

function patchAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const {name, value} of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

function patchChildren(old, fresh) {
  const before = [...old.childNodes];
  const after = [...fresh.childNodes];
  after.forEach((node, index) => {
    if (index >= before.length) old.append(node);
    else if (isSameKind(before[index], node)) patch(before[index], node);
    else before[index].replaceWith(node);
  });
  for (const node of before.slice(after.length)) node.remove();
}

async function refresh() {
  const reply = await fetch(location.href, {signal: AbortSignal.timeout(20000)});
  if (reply.redirected) return location.reload(); // the session has expired, so show the sign-in page
  if (!reply.ok) throw new Error(reply.statusText);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  if (isPaused) return;
  document.title = page.title;
  for (const part of ["header", "main"]) patch(document.querySelector(part), page.querySelector(part));
}

async function refreshPeriodically() {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, refreshSeconds * 1000));
    if (isPaused || document.hidden) continue;
    stale.hidden = await refresh().then(() => true, () => false);
  }
}

pause.hidden = false;
pause.addEventListener("click", () => {
  isPaused = !isPaused;
  pause.textContent = isPaused ? "Resume" : "Pause";
});
refreshPeriodically();

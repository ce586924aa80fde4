// Updates a running job's progress, and loads the page again when the job has ended.
"use strict";

const step = document.getElementById("step");
const bar = document.querySelector("progress");

async function showProgress() {
  const reply = await fetch(`${location.pathname}/progress`, {signal: AbortSignal.timeout(20000)});
  // A restart ends the session, and the request is then redirected to the sign-in page.
  const job = reply.redirected || reply.status === 404 ? null : await reply.json();
  if (job?.state !== "running") return false;
  if (step.textContent !== job.step) step.textContent = job.step;
  if (job.total) Object.assign(bar, {max: job.total, value: job.done});
  else bar.removeAttribute("value");
  return true;
}

async function follow() {
  for (let isRunning = true; isRunning;) {
    await new Promise((resolve) => setTimeout(resolve, 700));
    const answer = await showProgress().catch(() => null);
    document.getElementById("stale").hidden = answer !== null;
    isRunning = answer ?? true;
  }
  location.reload();
}

follow();

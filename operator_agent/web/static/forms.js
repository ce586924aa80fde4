// Two conveniences for forms. The server does not rely on either.
"use strict";

// Say that an upload is too large before it is sent.
for (const input of document.querySelectorAll("input[data-megabytes]")) {
  input.addEventListener("change", () => {
    const megabytes = [...input.files].reduce((sum, file) => sum + file.size, 0) / 1e6;
    const limit = Number(input.dataset.megabytes);
    input.setCustomValidity(megabytes > limit ? `That is ${Math.ceil(megabytes)} MB. Choose at most ${limit} MB at a time.` : "");
    input.reportValidity();
  });
}

// Ask before an action that cannot be undone.
document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

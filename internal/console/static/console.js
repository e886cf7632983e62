// The pages work without this. It keeps them current, and asks before what cannot be undone.

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// A draft lives only in its page, so the browser asks before that is left.
const draft = document.getElementById("draft");
draft?.addEventListener("input", (event) => event.target.matches("textarea") && draft.toggleAttribute("data-edited", true));
draft?.addEventListener("submit", () => draft.removeAttribute("data-edited"));
if (draft) addEventListener("beforeunload", (event) => draft.hasAttribute("data-edited") && event.preventDefault());

// Enter would press a form's first button, which may belong to another part of it.
document.addEventListener("keypress", (event) => {
  const button = event.key === "Enter" && event.target.matches("input") && event.target.closest("fieldset.fields")?.querySelector("button");
  if (button) {
    event.preventDefault();
    button.click();
  }
});

// poll hands a URL's answer to show each second, while the page is seen and live.
export async function poll(url, show) {
  for (;;) {
    if (!document.hidden && document.getElementById("live").checked) {
      let trouble = "";
      try {
        const response = await fetch(url);
        if (response.ok) await show(response);
        else trouble = `Not current: the server answers ${response.status}.`;
      } catch {
        trouble = "Not current: the server cannot be reached.";
      }
      document.getElementById("lost").textContent = trouble;
    }
    await new Promise((resume) => setTimeout(resume, 1000));
  }
}

const keyed = (region) => new Map([...region.querySelectorAll("[data-key]:not(.gone)")].map((row) => [row.dataset.key, row]));

// replace marks the rows that are new, and keeps those that have gone for a moment.
function replace(region, fresh) {
  const before = keyed(region), after = keyed(fresh), body = fresh.querySelector("tbody");
  for (const [key, row] of after) row.classList.toggle("new", !before.has(key));
  for (const [key, row] of before) {
    if (!after.has(key) && row.matches("tr") && body) {
      row.className = "gone";
      body.append(row);
      setTimeout(() => row.remove(), 4000);
    }
  }
  const scrollers = () => [...region.querySelectorAll(".scroll")];
  const offsets = scrollers().map((part) => part.scrollLeft);
  const focusable = () => [...region.querySelectorAll("a, [tabindex]")];
  const focused = focusable().indexOf(document.activeElement);
  region.replaceChildren(...fresh.childNodes);
  scrollers().forEach((part, i) => (part.scrollLeft = offsets[i] ?? 0));
  focusable()[focused]?.focus({ preventScroll: true });
}

const shown = new Map([...document.querySelectorAll("[data-live]")].map((region) => [region, region.innerHTML]));
if (shown.size > 0) {
  poll(location.href, async (response) => {
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const [region, html] of shown) {
      const fresh = page.getElementById(region.id);
      if (fresh && fresh.innerHTML !== html) {
        shown.set(region, fresh.innerHTML);
        replace(region, fresh);
      }
    }
  });
}

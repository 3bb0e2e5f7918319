// Fetches the page again every few seconds, and swaps in the sections that have changed.
const notice = document.getElementById("stale");

async function refresh() {
  const response = await fetch(location.href);
  if (!response.ok) throw new Error(await response.text());
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const shown = document.querySelector("main");
  const fresh = [...page.querySelector("main").children];
  if (fresh.length !== shown.children.length) return shown.replaceChildren(...fresh);
  [...shown.children].forEach((old, i) => old.isEqualNode(fresh[i]) || old.replaceWith(fresh[i]));
}

async function follow() {
  try {
    if (!document.hidden) await refresh();
    notice.hidden = true;
  } catch (error) {
    notice.textContent = `This page is no longer live: ${error.message}`;
    notice.hidden = false;
  }
  setTimeout(follow, 3000);
}

setTimeout(follow, 3000);

// What a reader cannot see in the article and is not told of: the start of each such box's text.
// It looks only at the layout, and knows nothing of how fit.js decides.
() => {
  const article = document.querySelector("article");
  const signed = (box) => {
    const sign = box.previousElementSibling;
    return sign?.checkVisibility() && /scroll/i.test(sign.innerText) && box.tabIndex >= 0;
  };
  const lost = [];
  const walk = (box) => {
    const style = getComputedStyle(box);
    const place = box.getBoundingClientRect();
    const forScreenReaders = style.position === "absolute" && (style.clip !== "auto" || style.clipPath !== "none");
    if (forScreenReaders || (!box.checkVisibility() && style.display !== "contents")) return;
    const wider = box.clientWidth > 0 && box.scrollWidth > box.clientWidth + 1;
    if (wider && ["auto", "scroll"].includes(style.overflowX) && signed(box)) return;
    const { left, right } = article.getBoundingClientRect();
    const outside = place.width > 0 && (place.left < left - 1 || place.right > right + 1);
    if (outside || (wider && style.overflowX !== "visible")) {
      lost.push(`${box.localName}.${box.className}: ${box.textContent.trim().slice(0, 60)}`);
    } else [...box.children].forEach(walk);
  };
  [...article.children].forEach(walk);
  if (article.scrollWidth > article.clientWidth) lost.push("the article is too wide");
  if (document.documentElement.scrollWidth > innerWidth) lost.push("the page is too wide");
  return lost;
}

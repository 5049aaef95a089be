// Browser storage, which a locked-down browser may refuse. Values then last as long as the page.

function storage(area) {
  const held = new Map();
  return {
    get(name) {
      try {
        return held.has(name) ? held.get(name) : window[area].getItem(`voltwatch.1.${name}`);
      } catch {
        return null;
      }
    },
    set(name, value) {
      try {
        if (value === null) window[area].removeItem(`voltwatch.1.${name}`);
        else window[area].setItem(`voltwatch.1.${name}`, value);
      } catch {
        held.set(name, value);
      }
    },
  };
}

export const forThisTab = storage("sessionStorage");
export const forThisBrowser = storage("localStorage");

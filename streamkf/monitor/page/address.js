// What is open stands in the address, so that it can be bookmarked: key, channel and rows.

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function addressOf(parts) {
  return `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;
}

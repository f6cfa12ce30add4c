// Put the entries of the page of warnings first among the results of a search for their words.
// Sphinx finds only whole pages, and only those with every word. But people paste a message with
// their own numbers and names in it, and the page quotes only a part. MESSAGES is from messages.py.
const MOST_ENTRIES = 5;
const ENOUGH = 2 / 3;  // of the phrases in the query
const SCORE = 1000;  // above any of Sphinx's

function wordsOf(text) {
  return text.toLowerCase().split(/[^\p{L}\p{N}]+/u).filter((word) => word && !/^\d/.test(word));
}

// A phrase is two neighbouring words.
function phrasesOf(text) {
  const words = wordsOf(text);
  return [...new Set(words.slice(1).map((word, i) => `${words[i]} ${word}`))];
}

// A whole message holds the key words. A few words of a message are found in the quotation.
function compare(query, { key, text }) {
  const spaced = (words) => ` ${wordsOf(words).join(" ")} `;
  const hasKey = key.split("…").every((part) => !wordsOf(part).length || spaced(query).includes(spaced(part)));
  const asked = phrasesOf(query);
  const quoted = phrasesOf(text);
  const shared = asked.filter((phrase) => quoted.includes(phrase)).length;
  const hasEveryWord = wordsOf(query).every((word) => wordsOf(text).includes(word));
  const isPartOfQuotation = asked.length > 0 && (hasEveryWord || shared >= ENOUGH * asked.length);
  return { quotation: text, rank: shared + hasKey, matches: hasKey || isPartOfQuotation };
}

// Best first: the entry with most of the query's phrases. A tie keeps the order of the page.
function entriesFor(query) {
  const byRank = (a, b) => b.rank - a.rank;
  const found = MESSAGES.flatMap((entry) => {
    const matches = entry.quotations.map((each) => compare(query, each)).filter((each) => each.matches);
    return matches.sort(byRank).slice(0, 1).map((best) => ({ ...entry, ...best }));
  });
  return found.sort(byRank).slice(0, MOST_ENTRIES);
}

addEventListener("DOMContentLoaded", () => {
  // A browser lets no page on a disk fetch another, from which Sphinx would take an excerpt.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
  const usual = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    const ours = entriesFor(query).map(
      (entry) => [entry.page, entry.title, `#${entry.anchor}`, entry.quotation, SCORE, "", "text"],
    );
    return [...usual(query, ...terms), ...ours.reverse()];  // Sphinx shows the last one first.
  };
}, true);  // Capturing, to come before Sphinx's own listener, which starts the search.

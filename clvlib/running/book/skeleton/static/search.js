// Put the entries of the page of warnings first among the results of a search for their words.
// Sphinx finds only whole pages, and only those with every word. But people paste a message with
// their own numbers and names in it, and the page quotes only a part. MESSAGES is from messages.py.
const MOST_ENTRIES = 5;
const ENOUGH = 2 / 3;  // of the phrases in the query, or of those in a quotation
const SCORE = 1000;  // above any of Sphinx's

function wordsOf(text) {
  return text.toLowerCase().split(/[^\p{L}\p{N}]+/u).filter((word) => word && !/^\d/.test(word));
}

// A phrase is two neighbouring words.
function phrasesOf(text) {
  const words = wordsOf(text);
  return [...new Set(words.slice(1).map((word, i) => `${words[i]} ${word}`))];
}

function compare(query, quotation) {
  const asked = phrasesOf(query);
  const quoted = phrasesOf(quotation);
  const shared = asked.filter((phrase) => quoted.includes(phrase));
  const hasEveryWord = wordsOf(query).every((word) => wordsOf(quotation).includes(word));
  const isPartOfQuotation = asked.length > 0 && (hasEveryWord || shared.length >= ENOUGH * asked.length);
  const fixed = new Set(quotation.split("…").flatMap(phrasesOf));  // Any words may stand for a "…".
  const isPartOfQuery = shared.length >= Math.max(2, ENOUGH * fixed.size);
  const coverage = shared.length / (quoted.length || 1);
  return { quotation, shared, coverage, matches: isPartOfQuotation || isPartOfQuery };
}

// Best first: the entry with most of the query's phrases, and then with the fewest others.
function entriesFor(query) {
  const found = [];
  for (const entry of MESSAGES) {
    const matches = entry.quotations.map((text) => compare(query, text)).filter((m) => m.matches);
    if (!matches.length) continue;
    const [best] = matches.sort((a, b) => b.shared.length - a.shared.length || b.coverage - a.coverage);
    const count = new Set(matches.flatMap((match) => match.shared)).size;
    found.push({ ...entry, quotation: best.quotation, rank: count + best.coverage / 2 });
  }
  return found.sort((a, b) => b.rank - a.rank).slice(0, MOST_ENTRIES);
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

// Two changes to the manual's search. Both wrap what search/main.js defines.
const askSearchWorker = searchWorker.postMessage.bind(searchWorker);
const showResults = displayResults;
let queryWords = [];

// The search library reads punctuation as its own syntax, and would fail on a flag such as --hide-below.
searchWorker.postMessage = (message) => {
  if (!message.query) return askSearchWorker(message);
  queryWords = message.query.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
  return askSearchWorker({ query: queryWords.join(" ") });
};

// A section whose heading has every word comes first.
displayResults = (results) => {
  const isNamed = (result) => queryWords.every((word) => result.title.toLowerCase().includes(word));
  showResults([...results.filter(isNamed), ...results.filter((result) => !isNamed(result))]);
};

"""Gets what a file lacks from its original: `answerer` for a request, `fetching` at once."""

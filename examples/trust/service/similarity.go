package main

import (
	"slices"
	"strings"
)

// A taxonomy gives each term's broader term, in lower case.
type taxonomy map[string]string

// lineage lists a term and all that are broader.
func (t taxonomy) lineage(term string) (terms []string) {
	for term = strings.ToLower(strings.TrimSpace(term)); term != "" && !slices.Contains(terms, term); term = t[term] {
		terms = append(terms, term)
	}
	return terms
}

// similarity is Wu and Palmer's: twice the depth of the narrowest term that covers both, over the sum of their depths.
func (t taxonomy) similarity(a, b string) float64 {
	first, second := t.lineage(a), t.lineage(b)
	for i, term := range first {
		if slices.Contains(second, term) {
			return 2 * float64(len(first)-i) / float64(len(first)+len(second))
		}
	}
	return 0
}

func (t taxonomy) similar(terms []string, to string, least float64) []string {
	return slices.DeleteFunc(terms, func(term string) bool { return t.similarity(term, to) < least })
}

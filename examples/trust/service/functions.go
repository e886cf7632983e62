package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/peterstace/simplefeatures/geom"
)

// arguments has a field for each name that an argument can have.
type arguments struct {
	User, Credential, Issuer, A, B string
	Terms                          []string
	Least                          float64
}

type parameter struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// A function is written as Forecheck reads it in the service's description.
type function struct {
	Description  string      `json:"description"`
	Arguments    []parameter `json:"arguments"`
	Result       string      `json:"result"`
	CacheSeconds int         `json:"cache_seconds"`

	family family
	call   func(*world, arguments) (any, error)
}

// A family is the data that some functions depend on.
type family int

const (
	fixed family = iota
	onCredentials
	onFeedback
)

// describe takes the arguments' names. What can change is cached for a minute, in case a report is lost.
func describe(on family, names, result, description string, call func(*world, arguments) (any, error)) function {
	f := function{description, nil, result, 60, on, call}
	if on == fixed {
		f.CacheSeconds = 24 * 60 * 60
	}
	for name := range strings.FieldsSeq(names) {
		switch name {
		case "terms":
			f.Arguments = append(f.Arguments, parameter{name, "string[]"})
		case "least":
			f.Arguments = append(f.Arguments, parameter{name, "number"})
		default:
			f.Arguments = append(f.Arguments, parameter{name, "string"})
		}
	}
	return f
}

var functions = map[string]function{
	"has_credential": describe(onCredentials, "user credential issuer", "boolean", "Whether the user has the issuer's credential.",
		func(w *world, a arguments) (any, error) {
			return w.holdings[credential{a.Issuer, a.Credential}][a.User], nil
		}),
	"credentials": describe(onCredentials, "user issuer", "string[]", "Which of the issuer's credentials the user has.",
		func(w *world, a arguments) (any, error) { return w.holdings.of(a.User, a.Issuer), nil }),
	"holders": describe(onCredentials, "credential issuer", "string[]", "Who has the issuer's credential.",
		func(w *world, a arguments) (any, error) { return w.holdings.holders(a.Credential, a.Issuer), nil }),

	"contains": describe(fixed, "a b", "boolean", "Whether the WKT geometry a contains b, and not just on its boundary.",
		func(_ *world, a arguments) (any, error) { return relate(geom.Contains, a.A, a.B) }),
	"overlaps": describe(fixed, "a b", "boolean", "Whether two WKT geometries of one dimension share some of their interior, but neither covers the other.",
		func(_ *world, a arguments) (any, error) { return relate(geom.Overlaps, a.A, a.B) }),
	"distance": describe(fixed, "a b", "number", "The shortest distance between two WKT geometries in the plane.",
		func(_ *world, a arguments) (any, error) { return relate(distance, a.A, a.B) }),

	"belief": describe(onFeedback, "user", "number", "How far the evidence speaks for the user, from 0 to 1.",
		func(w *world, a arguments) (any, error) { return w.evidence[a.User].belief(), nil }),
	"disbelief": describe(onFeedback, "user", "number", "How far the evidence speaks against the user, from 0 to 1.",
		func(w *world, a arguments) (any, error) { return w.evidence[a.User].disbelief(), nil }),
	"uncertainty": describe(onFeedback, "user", "number", "How far evidence about the user is lacking, from 0 to 1.",
		func(w *world, a arguments) (any, error) { return w.evidence[a.User].uncertainty(), nil }),

	"reputation": describe(onFeedback, "user", "number", "The user's flow-based reputation, from 0 to 1.",
		func(w *world, a arguments) (any, error) { return w.reputations.of(a.User) }),
	"users_above": describe(onFeedback, "least", "string[]", "Whose reputation is higher than this.",
		func(w *world, a arguments) (any, error) { return w.reputations.above(a.Least), nil }),
	"count_above": describe(onFeedback, "user", "number", "How many have a higher reputation than the user.",
		func(w *world, a arguments) (any, error) {
			score, err := w.reputations.of(a.User)
			return len(w.reputations.above(score)), err
		}),

	"similarity": describe(fixed, "a b", "number", "How close two terms are in the taxonomy, from 0 to 1.",
		func(w *world, a arguments) (any, error) { return w.Broader.similarity(a.A, a.B), nil }),
	"similar": describe(fixed, "terms a least", "string[]", "Those of the terms that are at least so close to a.",
		func(w *world, a arguments) (any, error) { return w.Broader.similar(a.Terms, a.A, a.Least), nil }),
}

// relate applies a relation to two geometries in WKT. They lie in a plane, so degrees must be projected first.
func relate[T any](relation func(a, b geom.Geometry) (T, error), first, second string) (result T, _ error) {
	var shapes [2]geom.Geometry
	for i, text := range []string{first, second} {
		shape, err := geom.UnmarshalWKT(text)
		if err != nil {
			return result, fmt.Errorf("geometry %d: %w", i+1, err)
		}
		shapes[i] = shape
	}
	return relation(shapes[0], shapes[1])
}

func distance(a, b geom.Geometry) (float64, error) {
	d, ok := geom.Distance(a, b)
	if !ok {
		return 0, errors.New("an empty geometry has no distance")
	}
	return d, nil
}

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

package temporal

import (
	"net/url"
	"strconv"
	"strings"
)

// A chain is a workflow through all its runs: continued, retried and reset. A workflow id alone can be used again.
type chain struct{ namespace, workflow, firstRun string }

// instance returns the id of the chain's first instance.
func (c chain) instance() string {
	return url.QueryEscape(c.namespace) + ":" + c.workflow + ":" + c.firstRun
}

func chainOf(instance string) (c chain, ok bool) {
	escaped, rest, _ := strings.Cut(original(instance), ":")
	at := strings.LastIndexByte(rest, ':')
	namespace, err := url.QueryUnescape(escaped)
	if err != nil || at <= 0 {
		return c, false
	}
	return chain{namespace, rest[:at], rest[at+1:]}, true
}

// successor returns the id for an instance or task that has ended in Forecheck and that Temporal brings back: the
// original id with "~2", then "~3". An original id ends in a run id or a digest, so it never looks like that.
func successor(id string) string {
	first, n := split(id)
	return first + "~" + strconv.Itoa(n+1)
}

func original(id string) string {
	first, _ := split(id)
	return first
}

func split(id string) (first string, n int) {
	at := strings.LastIndexByte(id, '~')
	if n, err := strconv.Atoi(id[at+1:]); at >= 0 && err == nil {
		return id[:at], n
	}
	return id, 1
}

// follows reports whether an id is a successor of another, directly or not.
func follows(id, other string) bool {
	first, n := split(id)
	otherFirst, m := split(other)
	return first == otherFirst && n > m
}

// Package spelling tells which ids may be one person.
package spelling

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Of returns the spelling of an id, which is the same for ids that differ only in letter case, outer spaces or Unicode form.
func Of(id string) string {
	if isASCII(id) {
		return strings.ToLower(strings.TrimSpace(id))
	}
	return strings.TrimSpace(norm.NFKC.String(cases.Fold().String(norm.NFKC.String(id))))
}

// Hash is the FNV-1a hash of an id's spelling. For an id in ASCII it allocates nothing.
func Hash(id string) uint32 {
	if !isASCII(id) {
		id = Of(id)
	}
	hash := uint32(2166136261)
	for _, c := range []byte(strings.TrimSpace(id)) {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		hash = (hash ^ uint32(c)) * 16777619
	}
	return hash
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

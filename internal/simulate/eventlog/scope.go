package eventlog

import (
	"fmt"
	"slices"
	"strings"
)

// maxKeysListed bounds the keys that a scope remembers for messages.
const maxKeysListed = 64

// A scope collects the attributes of XES traces, or of events, one at a time.
type scope struct {
	fields
	keys     [roles]string // empty for the roles of the other scope
	defaults [roles]string // from the log's globals
	seen     [roles]bool   // anywhere in the log
	own      [roles]bool   // in the current trace or event
	values   event
}

func (s *scope) begin() {
	s.own = [roles]bool{}
	for r, value := range s.defaults {
		s.values[r] = append(s.values[r][:0], value...)
	}
}

func (s *scope) set(key, value string) error {
	if key == "" {
		return nil
	}
	if len(s.names) < maxKeysListed && len(key) <= MaxNameBytes && !slices.Contains(s.names, key) {
		s.names = append(s.names, key)
	}
	value = strings.TrimSpace(value)
	for r := range roles {
		if key != s.keys[r] {
			continue
		}
		if s.own[r] && string(s.values[r]) != value {
			return fmt.Errorf("the %s %s is given twice, as %s and %s; remove one", s.kind, quote(key), quote(s.values[r]), quote(value))
		}
		s.seen[r], s.own[r], s.values[r] = true, true, append(s.values[r][:0], value...)
	}
	return nil
}

// keepAsDefaults turns the attributes of a global into defaults.
func (s *scope) keepAsDefaults() {
	for r := range roles {
		value := string(s.values[r])
		// Exporters fill globals with placeholders. Taken as a name, one would
		// make the same person of everybody who is not named.
		if (r == subjectRole || r == caseRole) && slices.Contains([]string{"UNKNOWN", "__INVALID__", "string", "resource", "name"}, value) {
			value = ""
		}
		s.defaults[r] = value[:min(len(value), MaxNameBytes+1)]
	}
}

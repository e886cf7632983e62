package store

import (
	"strings"
	"time"

	"github.com/forecheck/forecheck/access"
)

// A Use is a permitted request that goes on for some time. The log has it whole when it starts, if it is revoked,
// and when it ends.
type Use struct {
	ID      string         `json:"id"`
	Request access.Request `json:"request"`
	// Instance is the one through which a request that names none was permitted.
	Instance string    `json:"instance,omitempty"`
	Started  time.Time `json:"started"`
	// TermNanos is how long it lasts without a renewal.
	TermNanos int64 `json:"term_ns"`
	// Revoked says why it can no longer be renewed. It counts until it ends, since its caller may not know yet.
	Revoked []access.Reason `json:"revoked,omitempty"`
	Ended   time.Time       `json:"ended,omitzero"`
}

// A Renewal gives some uses another term. It matters only to servers that are running.
type Renewal struct {
	At   time.Time `json:"at"`
	Uses []string  `json:"uses"`
}

// usePrefix is not UTF-8, so no instance's id begins with it.
const usePrefix = "\xff"

// UseKey is the key under which a use's changes are found, and under which it is among the live instances.
func UseKey(id string) string { return usePrefix + id }

// UseID returns the id in a key, if that is a use's.
func UseID(key string) (id string, isUse bool) { return strings.CutPrefix(key, usePrefix) }

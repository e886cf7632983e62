package store

import (
	"time"

	"github.com/forecheck/forecheck/internal/outside"
)

// A Service is a change to an outside service: a registration, a report, or with neither, its deletion.
type Service struct {
	// Name is that of the series to which the change belongs, under which it is found: [Registry] or [ReportsAt].
	Name         string                `json:"name"`
	Service      string                `json:"service"`
	At           time.Time             `json:"at"`
	Registration *outside.Registration `json:"registration,omitzero"`
	Outdated     []outside.Outdated    `json:"outdated,omitempty"`
}

// Registry is the series of registrations and deletions, which is all that a start has to read.
const Registry = "registry"

// ReportsAt is the series of the reports at that minute of any day. The first of one day removes those of earlier
// days, so the log keeps at most a day's worth and nothing has to scan it.
func ReportsAt(t time.Time) string { return t.UTC().Format("reports 15:04") }

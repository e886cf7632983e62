// Package wire holds the bodies of the routes that only the pep library calls.
package wire

import (
	"maps"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/cluster/feed"
	"github.com/forecheck/forecheck/internal/evaluate/decide"
)

// Protocol is the version of what servers and applications exchange. An application that is given another
// answers nothing from its memory and asks the service, so any mix of versions stays correct.
const Protocol = 4

// A Snapshot is all that an application needs, besides entries, to answer from its own memory.
type Snapshot struct {
	Protocol int `json:"protocol"`
	// Namespace follows the prefix in the tenant's Redis keys and channels. An application that subscribes to another
	// namespace never sees the generation, and so takes no lease.
	Namespace string `json:"namespace,omitempty"`
	feed.Stamp
	// Since is the log position of the deployment that Policy comes from.
	Since      int64             `json:"since"`
	LeaseNanos int64             `json:"lease_ns"`
	Policy     decide.Policy     `json:"policy"`
	Subjects   []*decide.Subject `json:"subjects"`
	// Changed has, for each bucket, a position after which it has not changed.
	Changed []int64 `json:"changed"`
}

// A Renewal asks for a lease, or for more time on one.
type Renewal struct {
	// Stamp is how far the reader has followed the feed.
	feed.Stamp
	// Relaxed asks only how far the log has come. Writers do not wait for such a reader.
	Relaxed bool `json:"relaxed,omitzero"`
	// Checks counts, by the tier that answered, the reader's checks since its last renewal.
	Checks Tiers `json:"checks,omitzero"`
	// Wasted counts its predictions that were fetched in vain.
	Wasted int64 `json:"wasted,omitzero"`
}

// Tiers counts checks by the tier that answered.
type Tiers struct {
	Memory      int64 `json:"memory"`
	Redis       int64 `json:"redis"`
	Service     int64 `json:"service"`
	Speculation int64 `json:"speculation"`
}

// A Grant is a lease. It runs from when it was asked for, and only once the reader has reached the stamp.
type Grant struct {
	feed.Stamp
	Settled    int64 `json:"settled"`
	LeaseNanos int64 `json:"lease_ns"`
}

// Foreseen is a speculated decision. It is valid while the project deployed at Since is in effect and the subject's
// directory entry has the version Subject, which is -1 if there is no entry.
type Foreseen struct {
	Permit     bool            `json:"permit"`
	Reasons    []access.Reason `json:"reasons,omitempty"`
	Generation string          `json:"generation"`
	Since      int64           `json:"since"`
	Subject    int64           `json:"subject"`
}

// Meets returns the ids of the obligations that have a handler, sorted. It is never nil.
func Meets(handlers access.Handlers) []string {
	ids := slices.AppendSeq([]string{}, maps.Keys(handlers))
	slices.Sort(ids)
	return slices.DeleteFunc(ids, func(id string) bool { return handlers[id] == nil })
}

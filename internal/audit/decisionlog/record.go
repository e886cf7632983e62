package decisionlog

import (
	"crypto/rand"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/forecheck/forecheck/access"
)

// An Origin says who asked, and how.
type Origin struct {
	Transaction string `json:"transaction,omitempty"`
	Via         string `json:"via,omitempty"`
	Caller      string `json:"caller,omitempty"` // the name of the token
}

// A Record is a decision, or a finding with the decision that it differs from.
type Record struct {
	Time time.Time `json:"time"`
	// Kind is empty unless it is a finding.
	Kind string `json:"kind,omitempty"`
	Origin
	Request access.Request  `json:"request"`
	Outcome access.Outcome  `json:"outcome"`
	Reasons []access.Reason `json:"reasons,omitempty"`
	// For is whom the subject of a permit stood in for.
	For string `json:"for,omitempty"`
	access.Notes
	Version string `json:"policy_version,omitempty"`
	Source  string `json:"source,omitempty"`
	Stages  Stages `json:"stages_ns,omitzero"`

	Perform  string         `json:"perform,omitempty"` // its id
	Event    EventRef       `json:"event,omitzero"`
	Enforced access.Outcome `json:"enforced,omitempty"`
	// Basis is how the decision that was to be enforced is known: logged, stated or now.
	Basis     string `json:"basis,omitempty"`
	Truncated bool   `json:"truncated,omitzero"`
}

// Stages are in nanoseconds.
type Stages struct {
	Cache  int64 `json:"cache,omitzero"`
	State  int64 `json:"state,omitzero"`
	Policy int64 `json:"policy,omitzero"`
	Commit int64 `json:"commit,omitzero"`
	Revoke int64 `json:"revoke,omitzero"`
	Total  int64 `json:"total"`
}

// An EventRef names the event that a finding is about.
type EventRef struct {
	ID       string    `json:"id"`
	Type     string    `json:"type"`
	Instance string    `json:"instance"`
	Time     time.Time `json:"time"`
}

// Decided fills in what a decision says.
func (r *Record) Decided(d access.Decision) {
	r.Outcome, r.Reasons, r.Notes = d.Outcome(), d.Reasons(), d.Notes()
	r.For = d.For()
}

// KeysOf returns what the decision on a request is found by.
func KeysOf(transaction string, r *access.Request) Keys {
	keys := Keys{
		Transaction: transaction, Subject: r.Subject.ID, Action: r.Action.Name,
		ResourceType: r.Resource.Type, Resource: r.Resource.ID, Instance: r.Resource.Instance,
	}
	if r.Resource.Type == access.Process {
		keys.Instance = r.Resource.ID
	}
	return keys
}

// A Shipment is checks that an application has answered itself, all under one deployment.
type Shipment[Records any] struct {
	// Since is the deployment's position in the log of changes.
	Since     int64   `json:"since"`
	Decisions Records `json:"decisions"`
	// Dropped counts those that it has lost since its last shipment.
	Dropped int64 `json:"dropped,omitzero"`
}

// An Enforcing is a caller's report of whether it let a request through.
type Enforcing struct {
	Transaction string `json:"transaction,omitempty"`
	access.Request
	// Enforced is permit or deny.
	Enforced access.Outcome `json:"enforced"`
	// Decided is the outcome that the caller was given, if it says so.
	Decided access.Outcome `json:"decided,omitempty"`
}

var (
	transactionPrefix = strings.ToLower(rand.Text()[:12]) + "-"
	transactions      atomic.Int64
)

// NewTransaction makes up an id. Those of one process are close together, which keeps their index cheap.
func NewTransaction() string {
	return string(strconv.AppendInt(append(make([]byte, 0, 32), transactionPrefix...), transactions.Add(1), 10))
}

// Transaction returns a caller's id in the form in which it is logged, which fits a header.
func Transaction(id string) string {
	return strings.TrimSpace(cut(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, cut(id, access.MaxID)), access.MaxID))
}

// cut truncates a text to valid UTF-8. It copies, so that the longer text can be freed.
func cut(text string, limit int) string {
	if len(text) > limit {
		text = strings.Clone(text[:limit])
	}
	return strings.ToValidUTF8(text, "")
}

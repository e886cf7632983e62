// Package store is the truth: one ordered log of changes in a SQL database.
package store

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// A Change is one item of the log. Exactly one field besides Position is set.
type Change struct {
	// Position counts from 1, without gaps, in the order of commits.
	Position     int64
	Event        *workflow.Record
	Subject      *Subject
	Answer       *Answer
	Project      jsontext.Value // a deployed project, which the store does not read
	Business     *workflow.Record
	Tick         *Tick
	Service      *Service
	Use          *Use
	Renewal      *Renewal
	Restoration  *Restoration
	Substitution *Substitution
	// Tombstone takes the place of what was purged. It is never appended.
	Tombstone *Tombstone
}

// A Subject is a change to the directory.
type Subject struct {
	ID      string  `json:"id"`
	Entry   Profile `json:"entry,omitzero"`
	Deleted bool    `json:"deleted,omitzero"`
	// Unlisted is for one that only events name, and so is never stored.
	Unlisted bool `json:"-"`
}

// A Profile is what a subject has been given, before inheritance and event rules.
type Profile struct {
	Type       string            `json:"type,omitempty"`
	Roles      []string          `json:"roles,omitempty"`
	Properties access.Properties `json:"properties,omitempty"`
}

// A Substitution is a change to one: it is put, or deleted.
type Substitution struct {
	workflow.Substitution
	Deleted bool `json:"deleted,omitzero"`
}

// An Answer is the outcome of a perform, kept so that a retry gets it again.
type Answer struct {
	ID      string          `json:"id"`
	Request access.Request  `json:"request"`
	At      time.Time       `json:"at"`
	Permit  bool            `json:"permit"`
	Reasons []access.Reason `json:"reasons,omitempty"`
	// Instance is the one through which a request that names none was permitted.
	Instance string `json:"instance,omitempty"`
	// For is whom the subject stood in for, if they could not have done it in their own right.
	For   string       `json:"for,omitempty"`
	Notes access.Notes `json:"notes,omitzero"`
}

// Decision returns what was answered.
func (a *Answer) Decision() access.Decision {
	if a.Permit {
		return access.PermitFor(a.For).With(a.Notes)
	}
	return access.Deny(a.Reasons...).With(a.Notes)
}

// A Kind is a kind of change. The values are part of the format.
type Kind int

// The kinds of change.
const (
	Events        Kind = 1
	Subjects      Kind = 2
	Answers       Kind = 3
	Projects      Kind = 4
	Business      Kind = 5
	Ticks         Kind = 6
	Services      Kind = 7
	Uses          Kind = 8
	Renewals      Kind = 9
	Restorations  Kind = 10
	Substitutions Kind = 11
)

const (
	// gaps is the kind of the rows that stand for purged changes.
	gaps Kind = 0
	// ended is the kind of the summary that marks a tenant's log as ended, until it has been erased.
	ended Kind = -1
)

// AnswerKey is the key under which a perform's answer is found.
func AnswerKey(subject, id string) string { return strconv.Itoa(len(subject)) + ":" + subject + id }

// splitKey is the inverse of AnswerKey.
func splitKey(key string) (first, second string) {
	digits, both, _ := strings.Cut(key, ":")
	length, err := strconv.Atoi(digits)
	if err != nil || length < 0 || length > len(both) {
		return "", key
	}
	return both[:length], both[length:]
}

// BusinessKey is the key under which a business event is found. Its id is unique among those of its type and instance.
func BusinessKey(e *workflow.Event) string {
	return AnswerKey(string(e.Type), AnswerKey(e.Instance, e.ID))
}

func (c *Change) row() (r row, err error) {
	r.position = c.Position
	switch {
	case c.Event != nil:
		r.kind, r.key = Events, []byte(c.Event.Instance)
		if c.Event.Parent != "" {
			r.parent = []byte(c.Event.Parent)
		}
		r.body, err = encode(c.Event, packed.Size(c.Event.Variables)+sizeOf(c.Event.Candidates))
	case c.Subject != nil:
		r.kind, r.key = Subjects, []byte(c.Subject.ID)
		r.body, err = encode(c.Subject, packed.Size(c.Subject.Entry.Properties))
	case c.Answer != nil:
		r.kind, r.key = Answers, []byte(AnswerKey(c.Answer.Request.Subject.ID, c.Answer.ID))
		asked := &c.Answer.Request
		r.body, err = encode(c.Answer, packed.Size(asked.Subject.Properties, asked.Action.Properties, asked.Resource.Properties, asked.Context))
	case c.Business != nil:
		r.kind, r.key = Business, []byte(BusinessKey(&c.Business.Event))
		r.body, err = encode(c.Business, packed.Size(c.Business.Data))
	case c.Tick != nil:
		r.kind, r.key = Ticks, []byte{}
		r.body, err = json.Marshal(c.Tick)
	case c.Service != nil:
		r.kind, r.key = Services, []byte(c.Service.Name)
		r.body, err = json.Marshal(c.Service)
	case c.Use != nil:
		r.kind, r.key = Uses, []byte(UseKey(c.Use.ID))
		r.body, err = json.Marshal(c.Use)
	case c.Renewal != nil:
		r.kind, r.key = Renewals, []byte{}
		r.body, err = json.Marshal(c.Renewal)
	case c.Restoration != nil:
		r.kind, r.key = Restorations, []byte{}
		r.body, err = json.Marshal(c.Restoration)
	case c.Substitution != nil:
		r.kind, r.key = Substitutions, []byte(c.Substitution.ID)
		r.body, err = json.Marshal(c.Substitution)
	default:
		r.kind, r.key = Projects, []byte{}
		r.body = c.Project
	}
	return r, err
}

// encode returns the JSON of a change of about a size. It makes room for a large one at once,
// since a buffer that grows bit by bit takes six times the memory.
func encode[T any](change *T, size int) ([]byte, error) {
	if size < 64<<10 {
		return json.Marshal(change)
	}
	buffer := bytes.NewBuffer(make([]byte, 0, size+size/3)) // the encoder wants a quarter to spare
	err := json.MarshalWrite(buffer, change, packed.AnyOrder)
	return buffer.Bytes(), err
}

func sizeOf(c *workflow.Candidates) (size int) {
	if c == nil {
		return 0
	}
	for _, names := range [...][]string{c.Users, c.Roles} {
		for _, name := range names {
			size += len(name) + len(`"",`)
		}
	}
	return size
}

func decode(r *row) (c Change, err error) {
	position, kind, body := r.position, r.kind, r.body
	c.Position = position
	if isTombstone(body) {
		c.Tombstone = &Tombstone{Key: string(r.key)}
		return c, json.Unmarshal(body, c.Tombstone)
	}
	packing := packed.Option(body, min(4<<10+4*len(body), 4<<20))
	switch kind {
	case Events:
		c.Event = &workflow.Record{Position: position}
		err = json.Unmarshal(body, c.Event, packing)
	case Business:
		c.Business = &workflow.Record{Position: position}
		err = json.Unmarshal(body, c.Business, packing)
	case Ticks:
		err = json.Unmarshal(body, &c.Tick)
	case Services:
		err = json.Unmarshal(body, &c.Service)
	case Uses:
		err = json.Unmarshal(body, &c.Use, packing)
	case Renewals:
		err = json.Unmarshal(body, &c.Renewal)
	case Restorations:
		err = json.Unmarshal(body, &c.Restoration)
	case Substitutions:
		err = json.Unmarshal(body, &c.Substitution)
	case Subjects:
		err = json.Unmarshal(body, &c.Subject, packing)
	case Answers:
		c.Answer = new(Answer)
		err = json.Unmarshal(body, c.Answer, packing)
		for _, notes := range [...][]access.Obligation{c.Answer.Notes.Obligations, c.Answer.Notes.Advice} {
			for i := range notes { // handlers read them
				notes[i].Properties = packed.Plain(notes[i].Properties, packed.All)
			}
		}
	case Projects:
		c.Project = body
	default:
		err = fmt.Errorf("its kind %d is from a newer Forecheck", kind)
	}
	if err != nil {
		return c, fmt.Errorf("reading change %d of the store: %w", position, err)
	}
	return c, nil
}

// A Batch is what one transaction appends.
type Batch struct {
	Changes []Change
	// Live says, for the instances and the keys of uses that start or end, whether they are live afterwards.
	Live map[string]bool
	// Purged has a tombstone for each position that keeps one, and nil for those that go altogether.
	Purged map[int64]*Tombstone
	// Amended is set if the plan has changed the head's generation or leases.
	Amended bool
}
